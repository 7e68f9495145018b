// What the match finders share. The margins are LZ4's rules for a block's end, and suit BloscLZ too.

/** No match starts in this many last bytes. */
export const START_MARGIN: usize = 12;
/** No match covers any of this many last bytes. */
export const END_MARGIN: usize = 5;

/** How many bytes from `at` up to `limit` equal those from `earlier`. It may read 16 past `limit`. @inline */
export function matchLength(at: usize, earlier: usize, limit: usize): usize {
  const most = limit - at;
  let length: usize = 0;
  do {
    const same = i8x16.bitmask(i8x16.eq(v128.load(at + length), v128.load(earlier + length)));
    if (same !== 0xffff) {
      length += ctz(~same);
      break;
    }
    length += 16;
  } while (length < most);
  return min(length, most);
}

/** How many bytes before `at`, `most` at most, equal those before `earlier`. @inline */
export function matchBefore(at: usize, earlier: usize, most: usize): usize {
  let length: usize = 0;
  while (length < most) {
    const difference = load<u64>(at - length - 8) ^ load<u64>(earlier - length - 8);
    length += usize(clz(difference)) >> 3;
    if (difference) break;
  }
  return min(length, most);
}

/** Bits of hash for `length` bytes of input: a short input should not pay to clear a large table. @inline */
export function hashBits(length: usize, most: usize): usize {
  return min(most, max<usize>(8, 33 - clz(length)));
}

/** Bits of hash for a long input. */
export const LONG_BITS: usize = 12;
/** The factor with which `hash` takes five bytes, as liblz4 does in a long input. */
export const FIVE_BYTES: u64 = u64(889523592379) << 24;

/** A hash of up to eight bytes. Multiplying by `factor` drops those that it leaves out. @inline */
export function hash(bytes: u64, factor: u64, bits: usize): usize {
  return usize((bytes * factor) >> u64(64 - bits));
}

/** Their entry in a table of addresses. @inline */
export function slot(table: usize, bytes: u64, factor: u64, bits: usize): usize {
  return table + 4 * hash(bytes, factor, bits);
}
