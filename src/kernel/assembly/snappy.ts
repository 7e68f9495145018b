import { CORRUPT, expandLiterals, expandMatch } from "./expand";

/** Decodes a raw Snappy stream. Arguments and result are those of `decodeLz4`. */
export function decodeSnappy(to: usize, capacity: usize, from: usize, length: usize, wanted: usize): i32 {
  const inEnd = from + length;
  let input = from;

  let stated: u64 = 0;
  for (let shift: u64 = 0; ; shift += 7) {
    if (input >= inEnd || shift > 28) return CORRUPT;
    const part = load<u8>(input++);
    stated |= u64(part & 127) << shift;
    if (part < 128) break;
  }
  if (stated > u64(capacity)) return CORRUPT;

  const outEnd = to + usize(stated);
  const enough = wanted < capacity ? to + wanted : outEnd + 1;
  let output = to;
  while (input < inEnd && output < enough) {
    const tag = usize(load<u8>(input++));
    const kind = tag & 3;
    // Up to four bytes belong to the tag. Whether the input had them is checked once their number is known.
    const extra = usize(load<u32>(input));
    let last = tag >> 2;
    if (kind === 0) {
      if (last >= 60) {
        input += last - 59;
        last = extra & (usize(0xffffffff) >> (8 * (63 - last)));
      }
      if (input > inEnd || last >= inEnd - input || last >= outEnd - output) return CORRUPT;
      expandLiterals(output, input, last + 1, outEnd);
      input += last + 1;
    } else {
      let distance = kind === 2 ? extra & 0xffff : extra;
      if (kind === 1) {
        last = (last & 7) + 3;
        distance = ((tag >> 5) << 8) | (extra & 0xff);
      }
      input += usize(1) << (kind - 1);
      if (input > inEnd || distance - 1 >= output - to || last >= outEnd - output) return CORRUPT;
      expandMatch(output, distance, last + 1, outEnd);
    }
    output += last + 1;
  }
  if (output >= enough) return i32(wanted);
  return output === outEnd ? i32(stated) : CORRUPT;
}
