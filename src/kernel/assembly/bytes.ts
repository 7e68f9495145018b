/** From this length the host's wider moves repay the call out of WebAssembly. */
export const HOST_COPY_BYTES: usize = 1024;

/** Copies one `T`. @inline */
export function move<T>(to: usize, from: usize): void {
  store<T>(to, load<T>(from));
}

/** Copies between one and two `T`s' worth of bytes, by moves that may overlap. @inline */
export function moveEnds<T>(to: usize, from: usize, length: usize): void {
  move<T>(to, from);
  move<T>(to + length - sizeof<T>(), from + length - sizeof<T>());
}

/** Copies 32 bytes. @inline */
export function move32(to: usize, from: usize): void {
  v128.store(to, v128.load(from));
  v128.store(to, v128.load(from, 16), 16);
}

/** Copies 64 bytes, a vector at a time in rising order. @inline */
export function move64(to: usize, from: usize): void {
  move32(to, from);
  v128.store(to, v128.load(from, 32), 32);
  v128.store(to, v128.load(from, 48), 48);
}

/** Copies more than 64 bytes. @inline */
export function moveLong(to: usize, from: usize, length: usize): void {
  const last = length - 64;
  let at: usize = 0;
  do {
    move64(to + at, from + at);
    at += 64;
  } while (at < last);
  move64(to + last, from + last);
}

/** Copies exactly `length` bytes between ranges that do not overlap. */
export function copyBytes(to: usize, from: usize, length: usize): void {
  if (length >= HOST_COPY_BYTES) memory.copy(to, from, length);
  else if (length > 64) moveLong(to, from, length);
  else if (length > 32) {
    move32(to, from);
    move32(to + length - 32, from + length - 32);
  } else if (length >= 16) moveEnds<v128>(to, from, length);
  else if (length >= 8) moveEnds<u64>(to, from, length);
  else if (length >= 4) moveEnds<u32>(to, from, length);
  else if (length >= 2) moveEnds<u16>(to, from, length);
  else if (length > 0) move<u8>(to, from);
}

/** The stretch that is best fetched at a time: long enough to reach full speed, and well within the second cache. */
export const FETCH_BYTES: usize = 64 * 1024;

/** Where `fetch` leaves a result, so that no compiler drops its loads. Nothing reads it. */
const SINK: usize = 8;

/**
 * Brings a range into the cache. WebAssembly has no prefetch, but a loop of nothing but loads gets memory's full
 * speed, where one that also computes and stores gets half.
 */
export function fetch(from: usize, length: usize): void {
  let seen: u32 = 0;
  for (let at = from; at + 256 <= from + length; at += 256)
    seen ^= load<u32>(at) ^ load<u32>(at, 64) ^ load<u32>(at, 128) ^ load<u32>(at, 192);
  // Hardly ever true, since a store at each call would make the threads fight over one cache line.
  if (seen === 0x9e3779b1) store<u32>(SINK, seen);
}

/** Whether two ranges, which may overlap, hold the same bytes. */
export function equalBytes(a: usize, b: usize, length: usize): bool {
  let at: usize = 0;
  for (; at + 32 <= length; at += 32) {
    const low = v128.xor(v128.load(a + at), v128.load(b + at));
    const high = v128.xor(v128.load(a + at, 16), v128.load(b + at, 16));
    if (v128.any_true(v128.or(low, high))) return false;
  }
  for (; at < length; at++) if (load<u8>(a + at) !== load<u8>(b + at)) return false;
  return true;
}
