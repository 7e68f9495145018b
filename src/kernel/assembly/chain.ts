// The thorough match finder. Its work holds, for each position, the distance to the last one
// with the same hash, and then each hash's latest position.
import { finishLz4, MIN_MATCH, writeLz4 } from "./lz4";
import { END_MARGIN, hashBits, matchBefore, matchLength, START_MARGIN } from "./match";

const WINDOW: usize = 65536;
const HEADS_AT: usize = 2 * WINDOW;
const HASH_BITS: usize = 15;

// Globals belong to one instance, so threads do not share them.
let linked: usize = 0;
let foundStart: usize = 0;
let foundDistance: usize = 0;

/** @inline */
function link(work: usize, at: usize): usize {
  return work + 2 * (at & (WINDOW - 1));
}

/** Adds the positions up to and including `last` to the chains. @inline */
function linkUpTo(last: usize, from: usize, work: usize, shift: u32): void {
  let at = linked;
  for (; at <= last; at++) {
    const head = work + HEADS_AT + 4 * ((load<u32>(at) * 0x9e3779b1) >> shift);
    // Counted from a window before the input, so that a cleared head is out of reach.
    const position = at - from + WINDOW;
    store<u16>(link(work, at), min(position - load<usize>(head), WINDOW - 1));
    store<usize>(head, position);
  }
  linked = at;
}

/**
 * The length of the longest match that covers `at` and starts at `earliest` or later, if that is more than `beat`;
 * otherwise `beat`. Sets `foundStart` and `foundDistance`.
 */
function search(
  at: usize,
  earliest: usize,
  beat: usize,
  from: usize,
  limit: usize,
  work: usize,
  shift: u32,
  depth: usize,
): usize {
  linkUpTo(at, from, work, shift);
  const reach = min(at - from, WINDOW - 2);
  const first = load<u32>(at);
  let best = beat;
  let distance = usize(load<u16>(link(work, at)));
  for (let tries = depth; tries > 0 && distance <= reach; tries--) {
    const earlier = at - distance;
    // Any longer match covers these two bytes, wherever it starts.
    const probe = earliest + best - 1;
    if (load<u16>(probe) === load<u16>(probe - distance) && load<u32>(earlier) === first) {
      const before = matchBefore(at, earlier, min(at - earliest, earlier - from));
      const length = before + matchLength(at, earlier, limit);
      if (length > best) {
        best = length;
        foundStart = at - before;
        foundDistance = distance;
      }
    }
    distance += load<u16>(link(work, earlier));
  }
  return best;
}

/** `encodeLz4` that tries `depth` earlier places for each match. `work` is 256 KiB. */
export function encodeLz4hc(
  to: usize,
  capacity: usize,
  from: usize,
  length: usize,
  work: usize,
  depth: usize,
): usize {
  const outEnd = to + capacity;
  const inEnd = from + length;
  const lastStart = inEnd - START_MARGIN;
  const limit = inEnd - END_MARGIN;
  const bits = hashBits(length, HASH_BITS);
  const shift = 32 - u32(bits);
  memory.fill(work + HEADS_AT, 0, 4 << bits);
  linked = from;

  let output = to;
  let pending = from;
  let start = from;
  while (start <= lastStart) {
    let match = search(start, start, MIN_MATCH - 1, from, limit, work, shift, depth);
    if (match < MIN_MATCH) {
      start++;
      continue;
    }
    let distance = foundDistance;
    // While a longer match overlaps this one's end, this one gives way: cut short, or dropped if little is left.
    while (start + match <= lastStart) {
      const longer = search(start + match - 2, start, match, from, limit, work, shift, depth);
      if (longer === match) break;
      let next = foundStart;
      if (next - start >= MIN_MATCH - 1) {
        // Up to 18 bytes cost a token nothing.
        next = max(next, min(start + min<usize>(match, 18), foundStart + longer - MIN_MATCH));
        output = writeLz4(output, outEnd, pending, start - pending, distance, next - start);
        if (!output) return 0;
        pending = next;
      }
      match = foundStart + longer - next;
      start = next;
      distance = foundDistance;
    }
    output = writeLz4(output, outEnd, pending, start - pending, distance, match);
    if (!output) return 0;
    start += match;
    pending = start;
  }
  output = finishLz4(output, outEnd, pending, inEnd - pending);
  return output ? output - to : 0;
}
