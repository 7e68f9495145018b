import { product, type Shape } from "./box.js";
import { checkBytes, checkShape } from "./check.js";
import { type DType, itemSizeOf } from "./dtype.js";

// The product of these passes 2^53, so no length needs another.
const PRIMES = [2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43];

/**
 * The largest highly composite number up to `limit`, which is the smallest number there with the most divisors.
 * Such a number's prime exponents never rise, and that leaves few candidates.
 */
function roundDownToHighlyComposite(limit: number): number {
  let best = 1;
  let mostDivisors = 1;
  const search = (value: number, divisors: number, position: number, maxExponent: number): void => {
    if (divisors > mostDivisors || (divisors === mostDivisors && value < best)) {
      best = value;
      mostDivisors = divisors;
    }
    let next = value * PRIMES[position];
    for (let exponent = 1; exponent <= maxExponent && next <= limit; exponent++) {
      search(next, divisors * (exponent + 1), position + 1, exponent);
      next *= PRIMES[position];
    }
  };
  search(1, 1, 0, Infinity);
  return best;
}

/**
 * A chunk shape of at most `targetChunkSize` bytes, or of one item if that is larger. Its lengths are highly
 * composite numbers, which keeps the least common multiples of later rechunking small.
 *
 * @example guessChunkShape([31, 31, 31], "int32", 400) // [4, 4, 6]
 */
export function guessChunkShape(shape: Shape, dtype: DType | number, targetChunkSize = 2 ** 21): number[] {
  const lengths = checkShape(shape, "shape").map((length) => Math.max(length, 1));
  const itemSize = itemSizeOf(dtype);
  const ceiling = Math.max(checkBytes(targetChunkSize, "targetChunkSize", 1), itemSize);
  for (let axis = 0; ; axis = (axis + 1) % lengths.length) {
    if (product(lengths) * itemSize < 1.5 * ceiling) {
      const chunk = lengths.map(roundDownToHighlyComposite);
      if (product(chunk) * itemSize <= ceiling) return chunk;
    }
    lengths[axis] = Math.ceil(lengths[axis] / 2);
  }
}
