import { describe, isWhole } from "../grid/check.js";
import { ArgumentError } from "../grid/errors.js";

/** A checked positive integer, or with `least` 0 a checked count or position. */
export function checkSize(value: unknown, argument: string, least: 0 | 1 = 1): number {
  // Adding 0 turns -0 into 0.
  if (isWhole(value, least)) return value + 0;
  throw new ArgumentError(
    `${argument} is ${describe(value)}, but it must be a whole number from ${least} to 2^53 - 1.`,
    argument,
  );
}
