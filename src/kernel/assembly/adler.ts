const MODULUS: u32 = 65521;
/** The most whole vectors' worth of bytes whose sums stay within 32 bits. */
const RUN_BYTES: usize = 5552;

/** @inline */
function sumLanes(lanes: v128): u32 {
  const pairs = i32x4.add(lanes, i32x4.shuffle(lanes, lanes, 2, 3, 0, 1));
  return i32x4.extract_lane(pairs, 0) + i32x4.extract_lane(pairs, 1);
}

/** The Adler-32 checksum of `length` bytes. */
export function adler32(from: usize, length: usize): u32 {
  const firstWeights = i16x8(16, 15, 14, 13, 12, 11, 10, 9);
  const lastWeights = i16x8(8, 7, 6, 5, 4, 3, 2, 1);
  const end = from + length;
  let low: u32 = 1;
  let high: u32 = 0;
  let at = from;
  while (end - at >= 16) {
    const run = min(RUN_BYTES, (end - at) & ~15);
    let sums = i32x4.splat(0);
    let earlierSums = sums;
    let weighted = sums;
    for (const stop = at + run; at < stop; at += 16) {
      const first = v128.load8x8_u(at);
      const last = v128.load8x8_u(at, 8);
      earlierSums = i32x4.add(earlierSums, sums);
      sums = i32x4.add(sums, i32x4.extadd_pairwise_i16x8_s(i16x8.add(first, last)));
      weighted = i32x4.add(weighted, i32x4.dot_i16x8_s(first, firstWeights));
      weighted = i32x4.add(weighted, i32x4.dot_i16x8_s(last, lastWeights));
    }
    high = (high + low * u32(run) + 16 * sumLanes(earlierSums) + sumLanes(weighted)) % MODULUS;
    low = (low + sumLanes(sums)) % MODULUS;
  }
  for (; at < end; at++) {
    low += load<u8>(at);
    high += low;
  }
  return ((high % MODULUS) << 16) | (low % MODULUS);
}
