// Deflate's match finder. Chains link the places that start with the same four bytes, as in `chain.ts`. Chains of
// three would be far longer, so a match of three is only sought at the latest place, which is also the cheapest.
import {
  addLiteral,
  addMatch,
  BLOCK_TOKENS,
  MAX_MATCH,
  MIN_MATCH,
  startBlock,
  startStream,
  streamEnd,
  TOKENS,
  writeBlock,
  writeStored,
} from "./deflate-block";
import { hashBits, matchLength } from "./match";

const WINDOW: usize = 32768;
const HASH_BITS: usize = 15;
/** From this level on, a match gives way to a longer one that starts a byte later. */
const FIRST_LAZY_LEVEL: usize = 4;
/** At those levels, as in zlib, three literals are taken to cost less than a match from farther than this. */
const FAR: usize = 4096;

// Offsets in `work`. The block writer has all before the first.
const LINKS: usize = 80 * 1024;
const TRIPLES: usize = LINKS + 2 * WINDOW;
const HEADS: usize = TRIPLES + (2 << HASH_BITS);

// Globals belong to one instance, so threads do not share them.
/** Fruitless tries after which a search ends. */
let depth: usize = 0;
/** A match this long ends the search. */
let enough: usize = 0;
/** A match shorter than this gets more care: a rival at lazy levels, and its inside linked at the others. */
let short: usize = 0;
let tokensEnd: usize = 0;

function setEffort(tries: usize, enoughLength: usize, shortLength: usize): void {
  depth = tries;
  enough = enoughLength;
  short = shortLength;
}

function setLevel(level: usize): void {
  if (level === 1) setEffort(2, 8, 5);
  else if (level === 2) setEffort(8, 16, 6);
  else if (level === 3) setEffort(16, 32, 7);
  else if (level === 4) setEffort(12, 16, 4);
  else if (level === 5) setEffort(16, 32, 16);
  else if (level === 6) setEffort(64, 128, 16);
  else if (level === 7) setEffort(192, 128, 32);
  else if (level === 8) setEffort(768, MAX_MATCH, 128);
  else setEffort(4096, MAX_MATCH, MAX_MATCH);
}

/** Makes `position` the latest for its three bytes. Returns the distance to the one before, modulo 65536. @inline */
function noteTriple(work: usize, position: usize, bytes: u32, shift: u32): usize {
  const slot = work + 2 * ((bytes * 0x3779b100) >> shift);
  const distance = (position - load<u16>(slot, TRIPLES)) & 0xffff;
  store<u16>(slot, position, TRIPLES);
  return distance;
}

/** Adds `position` to the chain for its four bytes. Returns the distance to the one before. @inline */
function link(work: usize, position: usize, bytes: u32, shift: u32): usize {
  const head = work + 4 * ((bytes * 0x9e3779b1) >> shift);
  const distance = min(position - load<usize>(head, HEADS), WINDOW);
  store<usize>(head, position, HEADS);
  store<u16>(work + 2 * (position & (WINDOW - 1)), distance, LINKS);
  return distance;
}

/** Enters the places from `start` up to `stop` in both tables. @inline */
function linkRange(work: usize, origin: usize, start: usize, stop: usize, shift: u32): void {
  for (let at = start; at < stop; at++) {
    const bytes = load<u32>(at);
    noteTriple(work, at - origin, bytes, shift);
    link(work, at - origin, bytes, shift);
  }
}

/**
 * Enters `at` in both tables, and looks there for a match longer than `beat`. Four bytes must be left.
 * Returns its length plus its distance times 65536, or 0.
 * @inline
 */
function search(
  work: usize,
  origin: usize,
  at: usize,
  end: usize,
  shift: u32,
  beat: usize,
  tries: usize,
  tripleReach: usize,
): usize {
  const position = at - origin;
  const bytes = load<u32>(at);
  const near = noteTriple(work, position, bytes, shift);
  let distance = link(work, position, bytes, shift);
  let found: usize = 0;
  if (distance < WINDOW) {
    const most = min(end - at, MAX_MATCH);
    let best = max(beat, MIN_MATCH);
    let left = tries;
    do {
      // A longer match must share the four bytes that end just after the best.
      const probe = at + best - 3;
      if (load<u32>(probe) === load<u32>(probe - distance)) {
        const length = matchLength(at, at - distance, at + most);
        if (length > best) {
          best = length;
          found = length | (distance << 16);
          if (length >= min(enough, most)) break;
          // In a run each place beats the last by a byte, and the best is deep. So a try that gains is given back.
          left++;
        }
      }
      distance += load<u16>(work + 2 * ((position - distance) & (WINDOW - 1)), LINKS);
    } while (distance < WINDOW && --left > 0);
  }
  if (found) return found;
  // Whether the place is in reach cannot be predicted, so that gets no branch of its own.
  const back = select<usize>(near, 0, near <= min(tripleReach, position - WINDOW));
  const differs = ((load<u32>(at - back) ^ bytes) << 8) | u32(back === 0);
  return differs ? 0 : MIN_MATCH | (back << 16);
}

/** Lists a block of tokens up to `tokensEnd`, taking each match as found. Returns where in the input it stopped. */
function listGreedily(work: usize, origin: usize, start: usize, end: usize, shift: u32): usize {
  const full = work + TOKENS + 4 * BLOCK_TOKENS;
  let token = work + TOKENS;
  let at = start;
  while (at + MIN_MATCH < end && token < full) {
    const match = search(work, origin, at, end, shift, 0, depth, WINDOW);
    if (!match) {
      token = addLiteral(work, token, load<u8>(at++));
      continue;
    }
    const length = match & 0xffff;
    token = addMatch(work, token, length, match >> 16);
    if (length < short) linkRange(work, origin, at + 1, at + length, shift);
    at += length;
  }
  tokensEnd = token;
  return at;
}

/** The same, but a match gives way to a longer one that starts a byte later. */
function listLazily(work: usize, origin: usize, start: usize, end: usize, shift: u32): usize {
  const full = work + TOKENS + 4 * BLOCK_TOKENS;
  let token = work + TOKENS;
  let at = start;
  while (at + MIN_MATCH < end && token < full) {
    let match = search(work, origin, at, end, shift, 0, depth, FAR);
    if (!match) {
      token = addLiteral(work, token, load<u8>(at++));
      continue;
    }
    let length = match & 0xffff;
    let unlinked = at + 1;
    while (length < short && at + length + 1 < end) {
      const rival = search(work, origin, unlinked++, end, shift, length, length < 8 ? depth : depth >> 1, 0);
      if (!rival) break;
      token = addLiteral(work, token, load<u8>(at++));
      match = rival;
      length = rival & 0xffff;
    }
    const distance = match >> 16;
    token = addMatch(work, token, length, distance);
    at += length;
    // Inside a long run, every period is like the last.
    if (length === MAX_MATCH && distance <= 16) unlinked = at - distance;
    linkRange(work, origin, unlinked, at, shift);
  }
  tokensEnd = token;
  return at;
}

/**
 * Writes a raw deflate stream at one of zlib's levels, 0 to 9. Returns its size, or 0 if it might not fit.
 * It always fits in `length + length / 2048 + 32` bytes. `work` is 336 KiB.
 */
export function encodeDeflate(
  to: usize,
  capacity: usize,
  from: usize,
  length: usize,
  work: usize,
  level: usize,
): usize {
  startStream(to, capacity);
  if (level === 0) return writeStored(from, length, true) ? streamEnd() - to : 0;
  setLevel(level);
  const bits = hashBits(length, HASH_BITS);
  const shift = 32 - u32(bits);
  memory.fill(work + TRIPLES, 0, 2 << bits);
  memory.fill(work + HEADS, 0, 4 << bits);
  // Positions count from a window before the input, so that a cleared head is out of reach.
  const origin = from - WINDOW;
  const end = from + length;
  let at = from;
  do {
    const start = at;
    startBlock(work);
    if (level < FIRST_LAZY_LEVEL) at = listGreedily(work, origin, start, end, shift);
    else at = listLazily(work, origin, start, end, shift);
    if (end - at <= MIN_MATCH) for (; at < end; at++) tokensEnd = addLiteral(work, tokensEnd, load<u8>(at));
    if (!writeBlock(work, tokensEnd, start, at - start, at === end)) return 0;
  } while (at < end);
  return streamEnd() - to;
}
