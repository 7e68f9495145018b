import { type Shape, type Slice, wholeBox } from "./box.js";
import { ArgumentError } from "./errors.js";

/** A wrong value as an error message shows it. */
export function describe(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value === "function") return "a function";
  if (typeof value !== "object" || value === null) return String(value);
  if (Array.isArray(value)) return "an array";
  return Symbol.toStringTag in value ? `of type ${String(value[Symbol.toStringTag])}` : "an object";
}

/** Whether a value is an exactly represented integer of at least `least`. */
export function isWhole(value: unknown, least: number): value is number {
  return Number.isSafeInteger(value) && (value as number) >= least;
}

function checkAxes(value: unknown, argument: string, entry: string, rank?: number): unknown[] {
  if (!Array.isArray(value)) {
    throw new ArgumentError(
      `${argument} is ${describe(value)}. Give an array of one ${entry} per axis.`,
      argument,
    );
  }
  if (rank !== undefined && value.length !== rank) {
    throw new ArgumentError(
      `${argument} has rank ${value.length}, but the array has rank ${rank}. Give one ${entry} per axis.`,
      argument,
    );
  }
  return Array.from(value);
}

function checkLengths(value: unknown, argument: string, least: number, rank?: number): number[] {
  return checkAxes(value, argument, "number", rank).map((length, axis) => {
    // Adding 0 turns -0 into 0.
    if (isWhole(length, least)) return length + 0;
    throw new ArgumentError(
      `${argument}[${axis}] is ${describe(length)}, but axis ${axis} needs a whole number from ${least} to 2^53 - 1.`,
      argument,
      axis,
    );
  });
}

/** A checked copy of a shape, whose lengths may be 0. */
export function checkShape(value: unknown, argument: string, rank?: number): number[] {
  return checkLengths(value, argument, 0, rank);
}

/** A checked copy of a chunk shape, whose lengths are 1 or more. */
export function checkChunkShape(value: unknown, argument: string, rank?: number): number[] {
  return checkLengths(value, argument, 1, rank);
}

/** A checked copy of a selection; the whole array if there is none. */
export function checkSelection(value: unknown, argument: string, shape: Shape): Slice[] {
  if (value === undefined || value === null) return wholeBox(shape);
  return checkAxes(value, argument, "{ start, stop }", shape.length).map((slice, axis) => {
    const { start, stop } = (slice ?? {}) as Partial<Slice>;
    if (isWhole(start, 0) && isWhole(stop, start) && stop <= shape[axis]) {
      return { start: start + 0, stop: stop + 0 };
    }
    throw new ArgumentError(
      `${argument}[${axis}] is { start: ${describe(start)}, stop: ${describe(stop)} }, but axis ${axis} ` +
        `needs whole numbers with 0 <= start <= stop <= ${shape[axis]}.`,
      argument,
      axis,
    );
  });
}

/** A checked number of bytes, which may be fractional or `Infinity`. */
export function checkBytes(value: unknown, argument: string, least = 0): number {
  if (typeof value === "number" && value >= least) return value;
  throw new ArgumentError(
    `${argument} is ${describe(value)}, but it must be a number of bytes, ${least} or more.`,
    argument,
  );
}

/** A checked boolean option. */
export function checkFlag(value: unknown, argument: string, fallback: boolean): boolean {
  if (value === undefined) return fallback;
  if (typeof value === "boolean") return value;
  throw new ArgumentError(`${argument} is ${describe(value)}, but it must be true or false.`, argument);
}

/** Passes a count through, unless it is too large to be exact. `what` names it, as in "the number of reads". */
export function checkCount(count: number, what: string, argument: string, axis?: number): number {
  if (Number.isSafeInteger(count)) return count;
  const where = axis === undefined ? argument : `${argument}, axis ${axis}`;
  throw new ArgumentError(
    `${where}: ${what} would reach 2^53, where numbers stop being exact. Work on a smaller part at a time.`,
    argument,
    axis,
  );
}
