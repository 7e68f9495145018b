// Digests for verification. Nothing here is shared with the routines that copy.

const AXIS_BYTES: usize = 16;
const ODD: u64 = (u64(0xd6e8feb8) << 32) | 0x6659fd93;

/** Scrambles a word. Each step can be undone, so different words give different results. @inline */
function mix(word: u64): u64 {
  let bits = (word ^ (word >> 32)) * ODD;
  bits = (bits ^ (bits >> 32)) * ODD;
  return bits ^ (bits >> 32);
}

/** The digest of one value of any length, at the position that `key` stands for. */
export function digestValue(from: usize, length: usize, key: u64): u64 {
  let state = mix(key) + u64(length);
  let at: usize = 0;
  for (; at + 8 <= length; at += 8) state = mix(state ^ load<u64>(from + at));
  let tail: u64 = 0;
  for (; at < length; at++) tail = (tail << 8) | u64(load<u8>(from + at));
  return mix(state ^ tail);
}

/** Sums a row of items that fit a word. @inline */
function digestRow<T>(from: usize, count: usize, stride: usize, fill: usize, first: u64, step: u64): u64 {
  const skipped = load<T>(fill);
  let sum: u64 = 0;
  for (let i: usize = 0, at: usize = from, key: u64 = first; i < count; i++, at += stride, key += step) {
    const item = load<T>(at);
    sum += select<u64>(0, mix(u64(item) ^ key), item === skipped);
  }
  return sum;
}

/**
 * The sum of the digests of a box's items, leaving out those equal to the item at `fill`. `axes` points to `rank`
 * entries, 1 or more: a 32-bit length, a 32-bit stride, and the 64-bit amount that a step along the axis adds to the key.
 */
export function digestBox(from: usize, size: usize, fill: usize, axes: usize, rank: usize, first: u64): u64 {
  const count = usize(load<u32>(axes));
  const stride = usize(load<u32>(axes, 4));
  const step = load<u64>(axes, 8);
  if (rank === 1) {
    if (size === 1) return digestRow<u8>(from, count, stride, fill, first, step);
    if (size === 2) return digestRow<u16>(from, count, stride, fill, first, step);
    if (size === 4) return digestRow<u32>(from, count, stride, fill, first, step);
    if (size === 8) return digestRow<u64>(from, count, stride, fill, first, step);
  }
  let sum: u64 = 0;
  for (let i: usize = 0, at: usize = from, key: u64 = first; i < count; i++, at += stride, key += step) {
    if (rank > 1) sum += digestBox(at, size, fill, axes + AXIS_BYTES, rank - 1, key);
    else if (memory.compare(at, fill, size) !== 0) sum += digestValue(at, size, key);
  }
  return sum;
}
