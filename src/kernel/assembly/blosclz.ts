import { CORRUPT, expandLiterals, expandMatch } from "./expand";
import { writeRest } from "./lz4";

const MAX_LITERALS: usize = 32;
/** A length field at this value continues in the bytes that follow. */
const MORE: usize = 7;
/** This distance announces two more bytes, which are added to it. */
export const FAR: usize = 8192;

/** Decodes a BloscLZ stream. Arguments and result are those of `decodeLz4`. */
export function decodeBlosclz(to: usize, capacity: usize, from: usize, length: usize, wanted: usize): i32 {
  const inEnd = from + length;
  const outEnd = to + capacity;
  const enough = wanted < capacity ? to + wanted : outEnd + 1;
  let input = from;
  let output = to;
  // The first control byte always starts literals; its top bits hold a version.
  let mask: usize = 31;
  while (input < inEnd) {
    if (output >= enough) return i32(wanted);
    const control = usize(load<u8>(input++)) & mask;
    mask = 255;
    if (control < MAX_LITERALS) {
      const literals = control + 1;
      if (literals > inEnd - input || literals > outEnd - output) return CORRUPT;
      expandLiterals(output, input, literals, outEnd);
      input += literals;
      output += literals;
      continue;
    }
    let match = (control >> 5) + 2;
    if (match === MORE + 2) {
      let part: usize;
      do {
        if (input >= inEnd || match > capacity) return CORRUPT;
        part = load<u8>(input++);
        match += part;
      } while (part === 255);
    }
    let distance = ((control & 31) << 8) + load<u8>(input++) + 1;
    if (distance === FAR) {
      distance += (usize(load<u8>(input)) << 8) | load<u8>(input, 1);
      input += 2;
    }
    if (input > inEnd || distance > output - to || match > outEnd - output) return CORRUPT;
    expandMatch(output, distance, match, outEnd);
    output += match;
  }
  return i32(output >= enough ? wanted : output - to);
}

/** Writes literals. Returns the address after them, or 0 if they would pass `end`. @inline */
export function writeBlosclzLiterals(to: usize, end: usize, from: usize, literals: usize): usize {
  if (literals + (literals + MAX_LITERALS - 1) / MAX_LITERALS > end - to) return 0;
  let at = to;
  for (let done: usize = 0; done < literals; done += MAX_LITERALS) {
    const part = min(MAX_LITERALS, literals - done);
    store<u8>(at, part - 1);
    expandLiterals(at + 1, from + done, part, end);
    at += part + 1;
  }
  return at;
}

/** Writes literals and the match after them, like `writeLz4`. @inline */
export function writeBlosclz(
  to: usize,
  end: usize,
  from: usize,
  literals: usize,
  distance: usize,
  length: usize,
): usize {
  let at = writeBlosclzLiterals(to, end, from, literals);
  if (!at || length / 255 + 5 > end - at) return 0;
  const near = min(distance, FAR) - 1;
  store<u8>(at++, (min(length - 2, MORE) << 5) | (near >> 8));
  if (length - 2 >= MORE) at = writeRest(at, length - 2 - MORE);
  store<u8>(at++, near);
  if (distance < FAR) return at;
  store<u8>(at, (distance - FAR) >> 8);
  store<u8>(at, distance - FAR, 1);
  return at + 2;
}
