import { move } from "./bytes";
import { CORRUPT, expandLiterals, expandMatch } from "./expand";

/** A token's field at this value continues in the bytes that follow. */
export const MORE: usize = 15;
export const MIN_MATCH: usize = 4;
export const MAX_DISTANCE: usize = 65535;

/**
 * Decodes an LZ4 block into `capacity` bytes and returns how many it made, or `CORRUPT`.
 * If `wanted` is less than `capacity`, it stops once it has that many.
 */
export function decodeLz4(to: usize, capacity: usize, from: usize, length: usize, wanted: usize): i32 {
  const inEnd = from + length;
  const outEnd = to + capacity;
  const enough = wanted < capacity ? to + wanted : outEnd + 1;
  // Before these, a sequence whose lengths both fit its token cannot reach either end.
  const inSafe = inEnd - 18;
  const outSafe = min(enough, outEnd - 48);
  let input = from;
  let output = to;
  // In a block that shrank much, long and short matches mix unpredictably, and telling them apart does not pay.
  const mostlyShort = length > capacity / 4;
  while (input < inEnd) {
    while (mostlyShort && input < inSafe && output < outSafe) {
      const token = usize(load<u8>(input));
      const literals = token >> 4;
      const match = token & 15;
      if (literals === MORE || match === MORE) break;
      const distance = usize(load<u16>(input + literals, 1));
      const at = output + literals;
      if (distance < 16 || distance > at - to) break;
      v128.store(output, v128.load(input, 1));
      move<v128>(at, at - distance);
      if (match > 16 - MIN_MATCH) move<u16>(at + 16, at + 16 - distance);
      input += literals + 3;
      output = at + match + MIN_MATCH;
    }

    while (!mostlyShort && input < inSafe && output < outSafe) {
      const token = usize(load<u8>(input));
      const literals = token >> 4;
      const more = usize((token & 15) === MORE);
      const rest = usize(load<u8>(input + literals, 3)) & -more;
      const match = (token & 15) + MIN_MATCH + rest;
      const distance = usize(load<u16>(input + literals, 1));
      const at = output + literals;
      if (literals === MORE || rest === 255 || distance - 1 >= at - to || match > outEnd - at) break;
      v128.store(output, v128.load(input, 1));
      expandMatch(at, distance, match, outEnd);
      input += literals + 3 + more;
      output = at + match;
    }

    if (output >= enough) return i32(wanted);
    const token = usize(load<u8>(input++));
    let literals = token >> 4;
    if (literals === MORE) {
      let part: usize;
      do {
        if (input >= inEnd || literals > capacity) return CORRUPT;
        part = load<u8>(input++);
        literals += part;
      } while (part === 255);
    }
    if (literals > inEnd - input || literals > outEnd - output) return CORRUPT;
    expandLiterals(output, input, min(literals, enough - output), outEnd);
    input += literals;
    output += literals;
    if (output >= enough) return i32(wanted);
    if (input === inEnd) return i32(output - to);

    if (inEnd - input < 2) return CORRUPT;
    const distance = usize(load<u16>(input));
    input += 2;
    let match = (token & 15) + MIN_MATCH;
    if (match === MORE + MIN_MATCH) {
      let part: usize;
      do {
        if (input >= inEnd || match > capacity) return CORRUPT;
        part = load<u8>(input++);
        match += part;
      } while (part === 255);
    }
    if (distance - 1 >= output - to || match > outEnd - output) return CORRUPT;
    expandMatch(output, distance, min(match, enough - output), outEnd);
    output += match;
  }
  // A block ends with literals, never with a match.
  return CORRUPT;
}

/** Writes what is left of a length as bytes that add up to it, and returns the address after them. @inline */
export function writeRest(to: usize, rest: usize): usize {
  let at = to;
  let left = rest;
  for (; left >= 255; left -= 255) store<u8>(at++, 255);
  store<u8>(at, left);
  return at + 1;
}

/** Writes a token and its literals, leaving room for a distance. Returns the address after them, or 0. @inline */
function writeToken(to: usize, end: usize, from: usize, literals: usize, match: usize): usize {
  if (literals + literals / 255 + match / 255 + 5 > end - to) return 0;
  store<u8>(to, (min(literals, MORE) << 4) | min(match, MORE));
  const at = literals < MORE ? to + 1 : writeRest(to + 1, literals - MORE);
  expandLiterals(at, from, literals, end);
  return at + literals;
}

/** Writes literals and the match after them. Returns the address after both, or 0 if they might pass `end`. @inline */
export function writeLz4(
  to: usize,
  end: usize,
  from: usize,
  literals: usize,
  distance: usize,
  length: usize,
): usize {
  const match = length - MIN_MATCH;
  if (literals < MORE && match < MORE && to + 17 <= end) {
    store<u8>(to, (literals << 4) | match);
    v128.store(to, v128.load(from), 1);
    store<u16>(to + literals, distance, 1);
    return to + literals + 3;
  }
  const at = writeToken(to, end, from, literals, match);
  if (!at) return 0;
  store<u16>(at, distance);
  return match < MORE ? at + 2 : writeRest(at + 2, match - MORE);
}

/** The same for the literals that end a block. */
export function finishLz4(to: usize, end: usize, from: usize, literals: usize): usize {
  return writeToken(to, end, from, literals, 0);
}

/** How far an encoder has come: where its output ends and, in the high half, its first pending byte. @inline */
export function progress(output: usize, pending: usize): u64 {
  return u64(output) | (u64(pending) << 32);
}
