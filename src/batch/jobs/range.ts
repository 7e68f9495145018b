import { checkFlag } from "../../grid/check.js";
import { ArgumentError } from "../../grid/errors.js";
import { checkSize } from "../size.js";
import { fieldsOf } from "./json.js";
import { checkTicks, dates, dateTimes, integers, type Scale } from "./scale.js";

/** A range of values, and the size of its chunks. */
export interface RangeOptions<T> {
  readonly start: T;
  /** The values in a chunk: integers, days or milliseconds. */
  readonly size: number;
  /** Where the range ends, or `Infinity`. */
  readonly max: T | number;
  /** Whether `max`, and each chunk's `end`, belong to it. The default is false: half open. */
  readonly inclusive?: boolean;
}

/** One chunk of a range of integers, dates or date-times. */
export class RangeChunk<T extends number | string> {
  readonly kind: Scale<T>["kind"];
  readonly start: T;
  /** The last value if `inclusive`, else the one after it. It is cut short at `max`. */
  readonly end: T;
  readonly size: number;
  /** `Infinity` if the range has no end. */
  readonly max: T | number;
  readonly inclusive: boolean;
  /** Whether the chunk lies past the range, and so holds no value. */
  readonly isExhausted: boolean;
  readonly #scale: Scale<T>;
  readonly #stop: T;

  constructor(scale: Scale<T>, options: unknown) {
    const given = fieldsOf(options);
    const start = checkTicks(scale, given.start, "start");
    this.size = checkSize(given.size, "size");
    const max = given.max === Infinity ? Infinity : checkTicks(scale, given.max, "max", ", or Infinity");
    this.inclusive = checkFlag(given.inclusive, "inclusive", false);
    const overlap = this.inclusive ? 1 : 0;
    const stop = Math.max(start, Math.min(start + this.size, max + overlap));
    if (stop > scale.limit || stop - overlap < -scale.limit) {
      throw new ArgumentError(
        `The chunk from ${scale.write(start)} leaves the range in which values are exact. Give a smaller size or max.`,
        "max",
      );
    }
    this.kind = scale.kind;
    this.start = scale.write(start);
    this.end = scale.write(stop - overlap);
    this.max = max === Infinity ? max : scale.write(max);
    this.isExhausted = stop === start;
    this.#scale = scale;
    this.#stop = scale.write(stop);
    Object.freeze(this);
  }

  /** The chunk's values as a half-open slice, whether or not it is `inclusive`. */
  get slice(): { start: T; stop: T } {
    return { start: this.start, stop: this.#stop };
  }

  /** The chunk that follows. After the last it is an exhausted one. */
  next(): RangeChunk<T> {
    const { size, max, inclusive } = this;
    return new RangeChunk(this.#scale, { start: this.#stop, size, max, inclusive });
  }

  /** What `parseChunk` reads. */
  toJSON() {
    const { kind, start, size, max, inclusive } = this;
    return { kind, start, size, max: max === Infinity ? null : max, inclusive };
  }
}

/**
 * The first chunk of a range of integers.
 *
 * @example intChunk({ start: 1, size: 100, max: 250, inclusive: true }) // 1 to 100, then 101 to 200, 201 to 250
 */
export function intChunk(options: RangeOptions<number>): RangeChunk<number> {
  return new RangeChunk(integers, options);
}

/** The first chunk of a range of dates, written as `"2024-02-29"`. `size` is in days. */
export function dateChunk(options: RangeOptions<string>): RangeChunk<string> {
  return new RangeChunk(dates, options);
}

/** The first chunk of a range of date-times, which it holds as ISO strings in UTC. `size` is in milliseconds. */
export function dateTimeChunk(options: RangeOptions<string | Date>): RangeChunk<string> {
  return new RangeChunk(dateTimes, options);
}
