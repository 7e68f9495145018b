// LZ4 for runs of two or three values, such as the plane in which a noisy field crosses from one value to the next.
// Five bytes say little about what follows there, so a hash of eight finds longer matches. Their lengths cannot
// be predicted, so they are measured and written with few branches.
import { MAX_DISTANCE, MIN_MATCH, MORE, progress, writeLz4 } from "./lz4";
import { LONG_BITS, matchBefore, matchLength, slot } from "./match";

const EIGHT_BYTES: u64 = (u64(0x9e3779b1) << 32) | 0x85ebca87;
/** Misses allowed while the table fills. After those, one is allowed for every four bytes of output. */
const FIRST_MISSES: usize = 256;

/** How many of the 32 bytes from `at` equal those from `earlier`, up to the first that does not. @inline */
function match32(at: usize, earlier: usize): usize {
  const low = i8x16.bitmask(i8x16.eq(v128.load(at), v128.load(earlier)));
  const high = i8x16.bitmask(i8x16.eq(v128.load(at, 16), v128.load(earlier, 16)));
  return ctz(~(low | (high << 16)));
}

/**
 * Encodes towards `limit` for as long as misses are few, and returns the `progress`. The output must have room
 * before `end` for all that follows. Every entry of `table` is an address in the input, which begins at `start`.
 */
export function encodeRuns(
  to: usize,
  end: usize,
  start: usize,
  from: usize,
  limit: usize,
  table: usize,
): u64 {
  let output = to;
  let pending = from;
  let misses: usize = 0;
  for (let at = from; at + 64 < limit; ) {
    const entry = slot(table, load<u64>(at), EIGHT_BYTES, LONG_BITS);
    const earlier = load<usize>(entry);
    store<usize>(entry, at);
    const distance = at - earlier;
    let length = match32(at, earlier);
    if (length < MIN_MATCH || distance - 1 >= MAX_DISTANCE) {
      if (++misses > FIRST_MISSES + (output - to) / 4) break;
      at++;
      continue;
    }
    if (length === 32) {
      length += match32(at + 32, earlier + 32);
      if (length === 64) length += matchLength(at + 64, earlier + 64, limit);
    }
    const match = length - MIN_MATCH;
    if (at === pending && match < MORE + 255) {
      store<u32>(output, min(match, MORE) | (distance << 8) | ((match - MORE) << 24));
      output += 3 + usize(match >= MORE);
    } else {
      const back = matchBefore(at, earlier, min(at - pending, earlier - start));
      output = writeLz4(output, end, pending, at - back - pending, distance, length + back);
    }
    at += length;
    pending = at;
    store<usize>(slot(table, load<u64>(at - 2), EIGHT_BYTES, LONG_BITS), at - 2);
  }
  return progress(output, pending);
}
