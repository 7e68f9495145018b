import { FAR, writeBlosclz, writeBlosclzLiterals } from "./blosclz";
import { finishLz4, writeLz4 } from "./lz4";
import { END_MARGIN, hashBits, matchBefore, matchLength, START_MARGIN } from "./match";

const MAX_DISTANCE: usize = 65535;
/** After each 2^6 misses in a row, the search takes longer steps. */
const SKIP_SHIFT: usize = 6;

/** The table's entry for eight bytes. Multiplying by `factor` drops those that the hash leaves out. @inline */
function slot(table: usize, bytes: u64, factor: u64, shift: u64): usize {
  return table + 4 * usize((bytes * factor) >> shift);
}

/**
 * Takes the first match that a table of latest addresses offers. On noisy planes matches are short and follow
 * each other directly, so speed is set by the steps from one match's end to the next one's: keep those few.
 * @inline
 */
function encode(
  lz4: bool,
  to: usize,
  capacity: usize,
  from: usize,
  length: usize,
  table: usize,
  acceleration: usize,
): usize {
  const outEnd = to + capacity;
  const inEnd = from + length;
  const lastStart = inEnd - START_MARGIN;
  const reach = lz4 ? MAX_DISTANCE : MAX_DISTANCE + FAR;
  // liblz4's hashes, of five bytes in a long input and four in a short one, give its sizes on any data.
  const long = lz4 && length > MAX_DISTANCE + START_MARGIN - 1;
  const factor: u64 = long ? u64(889523592379) << 24 : u64(2654435761) << 32;
  const bits = hashBits(length, long ? 12 : 13);
  const shift = u64(64 - bits);
  for (let entry = table; entry < table + (4 << bits); entry += 16) v128.store(entry, i32x4.splat(i32(from)));

  let output = to;
  let pending = from;
  let at = from + 1;
  let misses: usize = 1;
  while (at <= lastStart) {
    const bytes = load<u64>(at);
    const entry = slot(table, bytes, factor, shift);
    const earlier = load<usize>(entry);
    store<usize>(entry, at);
    const difference = bytes ^ load<u64>(earlier);
    const distance = at - earlier;
    // A far match costs BloscLZ four bytes and a control byte, so it must have six to be a gain.
    const tooShort = lz4 || distance < FAR ? u32(difference) !== 0 : difference << 16 !== 0;
    if (tooShort || distance > reach) {
      const step: usize = misses < 2 ? 1 : acceleration + ((misses - 2) >> SKIP_SHIFT);
      if (step > lastStart - at) break;
      at += step;
      misses++;
      continue;
    }
    // Even seven bytes from the last start leave the end's margin.
    let stop = at + (usize(ctz(difference)) >> 3);
    if (!difference) stop = at + matchLength(at, earlier, inEnd - END_MARGIN);
    if (at !== pending) at -= matchBefore(at, earlier, min(at - pending, earlier - from));
    output = lz4
      ? writeLz4(output, outEnd, pending, at - pending, distance, stop - at)
      : writeBlosclz(output, outEnd, pending, at - pending, distance, stop - at);
    if (!output) return 0;
    const seam = slot(table, load<u64>(stop - 2), factor, shift);
    if (!lz4) {
      // What followed the same seam before may repeat a whole pattern, where the latest place has just one run.
      const sequel = load<usize>(seam) + 2;
      const next = load<u64>(stop);
      if (stop - sequel <= reach && load<u64>(sequel) === next)
        store<usize>(slot(table, next, factor, shift), sequel);
    }
    store<usize>(seam, stop - 2);
    at = stop;
    pending = stop;
    misses = 0;
  }
  output = lz4
    ? finishLz4(output, outEnd, pending, inEnd - pending)
    : writeBlosclzLiterals(output, outEnd, pending, inEnd - pending);
  return output ? output - to : 0;
}

/** Writes an LZ4 block and returns its length, or 0 if it might not fit. `table` is 32 KiB of work. */
export function encodeLz4(
  to: usize,
  capacity: usize,
  from: usize,
  length: usize,
  table: usize,
  acceleration: usize,
): usize {
  return encode(true, to, capacity, from, length, table, acceleration);
}

/** The same for BloscLZ. */
export function encodeBlosclz(
  to: usize,
  capacity: usize,
  from: usize,
  length: usize,
  table: usize,
  acceleration: usize,
): usize {
  return encode(false, to, capacity, from, length, table, acceleration);
}
