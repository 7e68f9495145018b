import { FAR, writeBlosclz, writeBlosclzLiterals } from "./blosclz";
import { encodeLanes, SAMPLE_BYTES } from "./lanes";
import { finishLz4, MAX_DISTANCE, progress, writeLz4 } from "./lz4";
import {
  END_MARGIN,
  FIVE_BYTES,
  hashBits,
  LONG_BITS,
  matchBefore,
  matchLength,
  START_MARGIN,
  slot,
} from "./match";
import { encodeRuns } from "./runs";

// What `search` writes. Each use names one, so the choice is compiled away.
const BLOSCLZ = 0;
const LZ4 = 1;
/** A stretch of a long input, adding the number of its literals to the word at `SPARE`. */
const LZ4_STRETCH = 2;
/** A stretch that ends early at a match unlikely to be chance, and then puts that match's end at `SPARE`. */
const LZ4_HURRIED = 3;

/** liblz4's hashes, of four bytes in a short input and five in a long one, give its sizes on any data. */
const FOUR_BYTES: u64 = u64(2654435761) << 32;
/** After each 2^6 misses in a row, the search takes longer steps. */
const SKIP_SHIFT: usize = 6;
/** A long input is searched this much at a time, and what each stretch yields decides how to go on. */
const STRETCH_BYTES: usize = SAMPLE_BYTES;
/** After a stretch that barely shrank, steps are this much longer, for at most `HURRY_BYTES`. */
const HURRY: usize = 32;
const HURRY_BYTES: usize = 16 * STRETCH_BYTES;
/** The work after a long input's table: a search's second result lies there, and `encodeLanes` uses it all. */
const SPARE: usize = 4 << LONG_BITS;

/** @inline */
function resetTable(table: usize, bits: usize, from: usize): void {
  for (let entry = table; entry < table + (4 << bits); entry += 16) v128.store(entry, i32x4.splat(i32(from)));
}

/**
 * Takes the first match that a table of latest addresses offers, for starts from `first` to `last`. Returns the new
 * `progress`, or 0 if the output is full. On noisy planes matches are short and follow each other directly, so
 * speed is set by the steps from one match's end to the next one's: keep those few.
 * @inline
 */
function search(
  how: i32,
  before: u64,
  outEnd: usize,
  from: usize,
  inEnd: usize,
  first: usize,
  last: usize,
  table: usize,
  bits: usize,
  acceleration: usize,
): u64 {
  const lz4 = how !== BLOSCLZ;
  const reach = lz4 ? MAX_DISTANCE : MAX_DISTANCE + FAR;
  const factor = how >= LZ4_STRETCH ? FIVE_BYTES : FOUR_BYTES;
  let output = usize(before);
  let pending = usize(before >> 32);
  let at = first;
  let misses: usize = 1;
  while (at <= last) {
    const bytes = load<u64>(at);
    const entry = slot(table, bytes, factor, bits);
    const earlier = load<usize>(entry);
    store<usize>(entry, at);
    const difference = bytes ^ load<u64>(earlier);
    const distance = at - earlier;
    // A far match costs BloscLZ four bytes and a control byte, so it must have six to be a gain.
    const tooShort = lz4 || distance < FAR ? u32(difference) !== 0 : difference << 16 !== 0;
    // A method that gave up may have left entries at or after this place.
    if (tooShort || distance - 1 >= reach) {
      at += misses < 2 ? 1 : acceleration + ((misses - 2) >> SKIP_SHIFT);
      misses++;
      continue;
    }
    // Even seven bytes from the last start leave the end's margin.
    let stop = at + (usize(ctz(difference)) >> 3);
    if (!difference) stop = at + matchLength(at, earlier, inEnd - END_MARGIN);
    if (at !== pending) {
      at -= matchBefore(at, earlier, min(at - pending, earlier - from));
      if (how === LZ4_STRETCH) store<usize>(table, load<usize>(table, SPARE) + at - pending, SPARE);
    }
    output = lz4
      ? writeLz4(output, outEnd, pending, at - pending, distance, stop - at)
      : writeBlosclz(output, outEnd, pending, at - pending, distance, stop - at);
    if (!output) return 0;
    const seam = slot(table, load<u64>(stop - 2), factor, bits);
    if (!lz4) {
      // What followed the same seam before may repeat a whole pattern, where the latest place has just one run.
      const sequel = load<usize>(seam) + 2;
      const next = load<u64>(stop);
      if (stop - sequel <= reach && load<u64>(sequel) === next)
        store<usize>(slot(table, next, factor, bits), sequel);
    }
    store<usize>(seam, stop - 2);
    if (how === LZ4_HURRIED && (at === pending || stop - at >= 16)) {
      store<usize>(table, stop, SPARE);
      return progress(output, stop);
    }
    at = stop;
    pending = stop;
    misses = 0;
  }
  return progress(output, pending);
}

/** One search through the whole input. @inline */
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
  const bits = hashBits(length, 13);
  resetTable(table, bits, from);
  const last = inEnd - START_MARGIN;
  const done = search(
    lz4 ? LZ4 : BLOSCLZ,
    progress(to, from),
    outEnd,
    from,
    inEnd,
    from + 1,
    last,
    table,
    bits,
    acceleration,
  );
  if (!done) return 0;
  const pending = usize(done >> 32);
  const output = lz4
    ? finishLz4(usize(done), outEnd, pending, inEnd - pending)
    : writeBlosclzLiterals(usize(done), outEnd, pending, inEnd - pending);
  return output ? output - to : 0;
}

/** Hands the input to a quicker method, if one suits the stretch between two `progress`es. Returns its own, or 0. */
function handOver(before: u64, after: u64, outEnd: usize, from: usize, limit: usize, table: usize): u64 {
  const output = usize(after);
  const pending = usize(after >> 32);
  const made = output - usize(before);
  const covered = pending - usize(before >> 32);
  const literals = load<usize>(table, SPARE);
  const left = limit - pending;
  // Neither method checks its room, so there must be enough for input that does not shrink.
  if (pending >= limit || outEnd - output < left + left / 255 + 64) return 0;
  if (made <= covered / 2)
    return made > covered / 32 && literals < made / 12
      ? encodeRuns(output, outEnd, from, pending, limit, table)
      : 0;
  // Lanes may do 3% worse than the stretch did.
  return literals < made / 5 ? encodeLanes(output, pending, limit, table + SPARE, (made * 264) / covered) : 0;
}

/** LZ4 for an input long enough to repay choosing a method. */
function encodeLong(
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
  resetTable(table, LONG_BITS, from);
  let done = progress(to, from);
  let nextTry = SAMPLE_BYTES;
  let at = from + 1;
  while (at <= lastStart) {
    const before = done;
    const last = at + min(STRETCH_BYTES, lastStart - at);
    store<usize>(table, 0, SPARE);
    done = search(LZ4_STRETCH, done, outEnd, from, inEnd, at, last, table, LONG_BITS, acceleration);
    if (!done) return 0;
    const reached = usize(done >> 32);
    const saved = i32(reached - usize(before >> 32)) - i32(done - before);
    at = max(last + 1, reached);
    if (saved < i32(STRETCH_BYTES / 128)) {
      const far = last + min(HURRY_BYTES, lastStart - last);
      store<usize>(table, far + 1, SPARE);
      done = search(LZ4_HURRIED, done, outEnd, from, inEnd, at, far, table, LONG_BITS, acceleration + HURRY);
      if (!done) return 0;
      at = max(load<usize>(table, SPARE), usize(done >> 32));
    } else if (reached - from >= nextTry) {
      const further = handOver(before, done, outEnd, from, lastStart, table);
      if (!further) continue;
      done = further;
      at = usize(done >> 32);
      // A method that soon gave up is tried ever more rarely.
      if (at - reached < 2 * STRETCH_BYTES) nextTry = 2 * (reached - from);
    }
  }
  const pending = usize(done >> 32);
  const output = finishLz4(usize(done), outEnd, pending, inEnd - pending);
  return output ? output - to : 0;
}

/** Writes an LZ4 block and returns its length, or 0 if it might not fit. `table` is 48 KiB of work. */
export function encodeLz4(
  to: usize,
  capacity: usize,
  from: usize,
  length: usize,
  table: usize,
  acceleration: usize,
): usize {
  if (length >= MAX_DISTANCE + START_MARGIN)
    return encodeLong(to, capacity, from, length, table, acceleration);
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
