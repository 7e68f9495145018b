// The two steps of every LZ77 decoder. Callers have checked that `length` bytes fit before `end`;
// what room is left after them may be written too, which saves trimming each move.
import { copyBytes, move32, move64 } from "./bytes";

/** What a decoder returns for input that breaks its format or overflows the output. */
export const CORRUPT = -1;

/** Longer copies go to `copyBytes`. */
const SHORT_BYTES: usize = 256;

/** Copies literals. It may read up to 32 bytes past them. @inline */
export function expandLiterals(to: usize, from: usize, length: usize, end: usize): void {
  if (length > SHORT_BYTES || to + length + 32 > end) {
    copyBytes(to, from, length);
    return;
  }
  let at: usize = 0;
  do {
    move32(to + at, from + at);
    at += 32;
  } while (at < length);
}

/** Each lane's number modulo `period`: a subtraction that wraps round is never the minimum. @inline */
function lanesModulo(period: usize): v128 {
  const one = i8x16.splat(i8(period));
  const two = i8x16.add(one, one);
  const four = i8x16.add(two, two);
  let lanes = i8x16(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
  lanes = i8x16.min_u(lanes, i8x16.sub(lanes, i8x16.add(four, four)));
  lanes = i8x16.min_u(lanes, i8x16.sub(lanes, four));
  lanes = i8x16.min_u(lanes, i8x16.sub(lanes, two));
  return i8x16.min_u(lanes, i8x16.sub(lanes, one));
}

/** Writes exactly `length` bytes. Each copy doubles the stretch that the next can take without overlap. */
function repeatExactly(to: usize, distance: usize, length: usize): void {
  const from = to - distance;
  if (distance === 1) {
    memory.fill(to, load<u8>(from), length);
    return;
  }
  for (let done: usize = 0; done < length; ) {
    const part = min(distance + done, length - done);
    copyBytes(to + done, from, part);
    done += part;
  }
}

/**
 * Repeats the output from `distance` back, which is at least 1. Four vectors a turn finish most matches at once:
 * spare writes cost less than a loop whose end cannot be predicted.
 * @inline
 */
export function expandMatch(to: usize, distance: usize, length: usize, end: usize): void {
  const stop = to + length;
  let at = to;
  if (length > SHORT_BYTES || stop + 64 > end) repeatExactly(to, distance, length);
  else if (distance >= 16) {
    do {
      move64(at, at - distance);
      at += 64;
    } while (at < stop);
  } else {
    const lanes = lanesModulo(distance);
    const pattern = v128.swizzle(v128.load(to - distance), lanes);
    // The most whole periods in a vector.
    const last = usize(i8x16.extract_lane_u(lanes, 15));
    const step = usize(15) - last + select<usize>(distance, 0, last + 1 === distance);
    do {
      v128.store(at, pattern);
      v128.store(at + step, pattern);
      v128.store(at + 2 * step, pattern);
      v128.store(at + 3 * step, pattern);
      at += 4 * step;
    } while (at < stop);
  }
}
