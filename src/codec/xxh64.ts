const PRIME_1 = 0x9e3779b185ebca87n;
const PRIME_2 = 0xc2b2ae3d27d4eb4fn;
const PRIME_3 = 0x165667b19e3779f9n;
const PRIME_4 = 0x85ebca77c2b2ae63n;
const PRIME_5 = 0x27d4eb2f165667c5n;

// V8 keeps a BigInt in a register as long as every result is wrapped to 64 bits.
const wrap = (value: bigint) => BigInt.asUintN(64, value);
const rotate = (value: bigint, bits: bigint) => wrap(value << bits) | (value >> (64n - bits));

function round(sum: bigint, lane: bigint): bigint {
  const mixed = BigInt.asUintN(64, sum + lane * PRIME_2);
  return BigInt.asUintN(64, (BigInt.asUintN(64, mixed << 31n) | (mixed >> 33n)) * PRIME_1);
}

/** XXH64 with seed 0, whose low half is a zstd frame's checksum. */
export function xxh64(input: Uint8Array): bigint {
  const { length } = input;
  const view = new DataView(input.buffer, input.byteOffset, length);
  let at = 0;
  let hash = PRIME_5;
  if (length >= 32) {
    const sums = BigUint64Array.of(PRIME_1 + PRIME_2, PRIME_2, 0n, -PRIME_1);
    for (let lane = 0, stop = length - (length % 32); at < stop; at += 8, lane = (lane + 1) & 3) {
      sums[lane] = round(sums[lane], view.getBigUint64(at, true));
    }
    hash = wrap(rotate(sums[0], 1n) + rotate(sums[1], 7n) + rotate(sums[2], 12n) + rotate(sums[3], 18n));
    for (const sum of sums) hash = wrap((hash ^ round(0n, sum)) * PRIME_1 + PRIME_4);
  }
  hash = wrap(hash + BigInt(length));
  for (; at + 8 <= length; at += 8) {
    hash = wrap(rotate(hash ^ round(0n, view.getBigUint64(at, true)), 27n) * PRIME_1 + PRIME_4);
  }
  for (; at + 4 <= length; at += 4) {
    hash = wrap(rotate(hash ^ wrap(BigInt(view.getUint32(at, true)) * PRIME_1), 23n) * PRIME_2 + PRIME_3);
  }
  for (; at < length; at++) hash = wrap(rotate(hash ^ wrap(BigInt(input[at]) * PRIME_5), 11n) * PRIME_1);
  hash = wrap((hash ^ (hash >> 33n)) * PRIME_2);
  hash = wrap((hash ^ (hash >> 29n)) * PRIME_3);
  return hash ^ (hash >> 32n);
}
