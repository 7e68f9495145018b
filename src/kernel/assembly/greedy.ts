import { FAR, writeBlosclz, writeBlosclzLiterals } from "./blosclz";
import { finishLz4, writeLz4 } from "./lz4";
import { END_MARGIN, hashBits, matchBefore, matchLength, START_MARGIN } from "./match";

const HASH_BITS: usize = 13;
/** After each 2^6 misses in a row, the search takes longer steps. */
const SKIP_SHIFT: usize = 6;

/** The table's entry for the bytes at `at`. Multiplying by `factor` drops those that the hash leaves out. @inline */
function slot(table: usize, at: usize, factor: u64, shift: u64): usize {
  return table + 2 * usize((load<u64>(at) * factor) >> shift);
}

/**
 * Takes the first match that a table of last positions offers. Entries hold 16 bits of a position,
 * so every one names some place within reach, and comparing the bytes is the only test needed.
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
  const bits = hashBits(length, HASH_BITS);
  const shift = u64(64 - bits);
  const hashed: u64 = length < 65536 ? 4 : 5;
  const factor = ((u64(0x9e3779b9) << 32) | 0x9e3779b1) << (64 - 8 * hashed);
  memory.fill(table, 0, 2 << bits);

  let output = to;
  let pending = from;
  let at = from + 1;
  let step: usize = 1;
  let misses = acceleration << SKIP_SHIFT;
  while (at <= lastStart) {
    const entry = slot(table, at, factor, shift);
    const distance = (at - from - load<u16>(entry)) & 0xffff;
    store<u16>(entry, at - from);
    // A far match costs BloscLZ four bytes and a control byte, so a short one is no gain.
    const worthwhile = lz4 || distance < FAR || load<u16>(at, 4) === load<u16>(at - distance, 4);
    if (load<u32>(at) !== load<u32>(at - distance) || distance === 0 || !worthwhile) {
      const advance: usize = at === pending ? 1 : step;
      if (advance > lastStart - at) break;
      if (at !== pending) step = misses++ >> SKIP_SHIFT;
      at += advance;
      continue;
    }
    const stop = at + matchLength(at, at - distance, inEnd - END_MARGIN);
    const start = at - matchBefore(at, at - distance, min(at - pending, at - distance - from));
    output = lz4
      ? writeLz4(output, outEnd, pending, start - pending, distance, stop - start)
      : writeBlosclz(output, outEnd, pending, start - pending, distance, stop - start);
    if (!output) return 0;
    store<u16>(slot(table, stop - 2, factor, shift), stop - 2 - from);
    at = stop;
    pending = stop;
    step = 1;
    misses = acceleration << SKIP_SHIFT;
  }
  output = lz4
    ? finishLz4(output, outEnd, pending, inEnd - pending)
    : writeBlosclzLiterals(output, outEnd, pending, inEnd - pending);
  return output ? output - to : 0;
}

/** Writes an LZ4 block and returns its length, or 0 if it might not fit. `table` is 16 KiB of work. */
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
