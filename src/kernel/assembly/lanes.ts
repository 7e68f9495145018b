// LZ4 for noise of a few values, such as the last plane of rounded floats. Short matches follow each other there,
// and a single cursor spends its time waiting: for bytes, their hash, an entry, a candidate. But any earlier place
// is as good as the latest, so one sample can serve many cursors, which wait together and take no branches.
import { move, move32 } from "./bytes";
import { MAX_DISTANCE, MIN_MATCH, MORE, progress } from "./lz4";
import { FIVE_BYTES, hash } from "./match";

/** Matches are sought in a sample of this many earlier bytes. */
export const SAMPLE_BYTES: usize = 4096;
const BITS: usize = 13;
const LANES: usize = 8;
const LONGEST_LANE: usize = 840;
const SHORTEST_LANE: usize = 160;
/** Steps allowed beyond those that a lane of the shortest matches takes. */
const SPARE_STEPS: usize = 16;
/** The most bytes that a step compares. */
const STEP_BYTES: usize = 8;

// The work has three parts. The table holds 16-bit offsets into the sample.
const TABLE_BYTES: usize = 2 << BITS;
// Each lane has a note for each step: a sequence without literals, whose token is negative for a miss.
const NOTE_BYTES: usize = 3;
const LANE_NOTES_BYTES: usize = 768;
const NOTES: usize = TABLE_BYTES;
// Each step has a row with every cursor's address before it.
const ROW_BYTES: usize = 4 * LANES;
const ROWS: usize = NOTES + LANES * LANE_NOTES_BYTES;

/** The tokens among 15 bytes of notes, as a bit mask. */
const FIVE_TOKENS = 0x1249;

/** @inline */
function entry(work: usize, bytes: u64): usize {
  return work + 2 * hash(bytes, FIVE_BYTES, BITS);
}

function indexSample(sample: usize, work: usize): void {
  memory.fill(work, 0, TABLE_BYTES);
  for (let offset: usize = 0; offset < SAMPLE_BYTES; offset += 2) {
    store<u16>(entry(work, load<u64>(sample + offset)), offset);
    store<u16>(entry(work, load<u64>(sample + offset, 1)), offset + 1);
  }
}

/** Notes a lane's candidate, and moves its cursor past the bytes that equal it, or past one. @inline */
function step(lane: usize, row: usize, note: usize, sample: usize, work: usize): void {
  const at = load<usize>(row + 4 * lane);
  const bytes = load<u64>(at);
  const earlier = sample + load<u16>(entry(work, bytes));
  const length = max<usize>(usize(ctz(bytes ^ load<u64>(earlier))) >> 3, 1);
  store<usize>(row + 4 * lane, at + length, ROW_BYTES);
  store<u32>(note + lane * LANE_NOTES_BYTES, ((at - earlier) << 8) | ((length - MIN_MATCH) & 255));
}

/** Steps until every cursor has left its lane. Returns the number of steps, or 0 if there are too many misses. */
function search(from: usize, laneBytes: usize, sample: usize, work: usize): usize {
  const first = work + ROWS;
  const last = first + (laneBytes / MIN_MATCH + SPARE_STEPS) * ROW_BYTES;
  for (let lane: usize = 0; lane < LANES; lane++) store<usize>(first + 4 * lane, from + lane * laneBytes);
  let row = first;
  let note = work + NOTES;
  for (let lane: usize = 0; lane < LANES; lane++) {
    while (load<usize>(row + 4 * lane) < from + (lane + 1) * laneBytes) {
      if (row === last) return 0;
      step(0, row, note, sample, work);
      step(1, row, note, sample, work);
      step(2, row, note, sample, work);
      step(3, row, note, sample, work);
      step(4, row, note, sample, work);
      step(5, row, note, sample, work);
      step(6, row, note, sample, work);
      step(7, row, note, sample, work);
      row += ROW_BYTES;
      note += NOTE_BYTES;
    }
  }
  return (row - first) / ROW_BYTES;
}

/** Whether over an eighth of the bytes are in matches that may go on, which a plain search would follow. */
function hasLongMatches(laneBytes: usize, steps: usize, work: usize): bool {
  const longest = i8x16.splat(i8(STEP_BYTES - MIN_MATCH));
  let count: usize = 0;
  for (let notes = work + NOTES; notes < work + ROWS; notes += LANE_NOTES_BYTES) {
    for (let at = notes; at + 15 <= notes + steps * NOTE_BYTES; at += 15)
      count += popcnt(i8x16.bitmask(i8x16.eq(v128.load(at), longest)) & FIVE_TOKENS);
  }
  return count * STEP_BYTES > laneBytes;
}

/** Cuts a lane's last step at `end`, and puts a miss after it. Returns the lane's number of steps. */
function trim(notes: usize, cursors: usize, steps: usize, end: usize): usize {
  let last = steps - 1;
  while (load<usize>(cursors + last * ROW_BYTES) >= end) last--;
  store<u8>(notes + last * NOTE_BYTES, end - load<usize>(cursors + last * ROW_BYTES) - MIN_MATCH);
  store<i8>(notes + last * NOTE_BYTES, -1, NOTE_BYTES);
  store<usize>(cursors + last * ROW_BYTES, end, ROW_BYTES);
  return last + 1;
}

/** A bit for each of the five notes at `at` that is a miss, at the offset of its token. @inline */
function misses(at: usize): i32 {
  return i8x16.bitmask(v128.load(at)) & FIVE_TOKENS;
}

/** Writes a lane's matches. Returns the new `progress`, or 0 if some literals do not fit their token. */
function writeLane(before: u64, notes: usize, cursors: usize, steps: usize): u64 {
  const end = notes + steps * NOTE_BYTES;
  let output = usize(before);
  let pending = usize(before >> 32);
  let note = notes;
  while (true) {
    let bytes: usize;
    do {
      bytes = ctz(misses(note) ^ (FIVE_TOKENS | (1 << 15)));
      note += bytes;
    } while (bytes === 15 && note < end);
    if (note >= end) return progress(output, pending);

    const literals = load<usize>(cursors + ((note - notes) / NOTE_BYTES) * ROW_BYTES) - pending;
    if (literals >= MORE) return 0;
    store<u8>(output, (literals << 4) | load<u8>(note));
    move<v128>(output + 1, pending);
    move<u16>(output + 1 + literals, note + 1);
    output += literals + NOTE_BYTES;
    note += NOTE_BYTES;

    // Up to the next miss, the notes are the output.
    do {
      move32(output, note);
      bytes = ctz(misses(note) | (misses(note + 15) << 15) | (1 << 30));
      output += bytes;
      note += bytes;
    } while (bytes === 30);
    pending = load<usize>(cursors + ((note - notes) / NOTE_BYTES) * ROW_BYTES);
  }
}

/**
 * Encodes towards `limit` for as long as 256 bytes shrink to `worst`, and returns the `progress`. A sample's worth
 * of input must precede `from`, and the output must have room for all that follows. `work` is 32 KiB.
 */
export function encodeLanes(to: usize, from: usize, limit: usize, work: usize, worst: usize): u64 {
  let done = progress(to, from);
  let sample: usize = 0;
  let at = from;
  while (true) {
    // The last cursor may run on through two more lanes.
    const laneBytes = min(LONGEST_LANE, (limit - at) / (LANES + 2));
    if (laneBytes < SHORTEST_LANE) return done;
    if (!sample || at + LANES * laneBytes - sample > MAX_DISTANCE) {
      sample = at - SAMPLE_BYTES;
      indexSample(sample, work);
    }
    const steps = search(at, laneBytes, sample, work);
    if (!steps || hasLongMatches(laneBytes, steps, work)) return done;
    let next = done;
    for (let lane: usize = 0; next && lane < LANES; lane++) {
      const notes = work + NOTES + lane * LANE_NOTES_BYTES;
      const cursors = work + ROWS + 4 * lane;
      at += laneBytes;
      next = writeLane(next, notes, cursors, trim(notes, cursors, steps, at));
    }
    if (!next || (usize(next) - usize(done)) * 256 > worst * LANES * laneBytes) return done;
    done = next;
  }
}
