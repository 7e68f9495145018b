// Interleaving vector k with vector k + count/2 rotates the bits of every lane's index by one. Repeated,
// that is any transpose, and it uses only the shuffles that CPUs have one instruction for.

/** Interleaves the low halves of two vectors of `T`. @inline */
function low<T>(a: v128, b: v128): v128 {
  if (sizeof<T>() === 1)
    return v128.shuffle<u8>(a, b, 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
  if (sizeof<T>() === 2) return v128.shuffle<u16>(a, b, 0, 8, 1, 9, 2, 10, 3, 11);
  if (sizeof<T>() === 4) return v128.shuffle<u32>(a, b, 0, 4, 1, 5);
  return v128.shuffle<u64>(a, b, 0, 2);
}

/** Interleaves the high halves. @inline */
function high<T>(a: v128, b: v128): v128 {
  if (sizeof<T>() === 1)
    return v128.shuffle<u8>(a, b, 8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31);
  if (sizeof<T>() === 2) return v128.shuffle<u16>(a, b, 4, 12, 5, 13, 6, 14, 7, 15);
  if (sizeof<T>() === 4) return v128.shuffle<u32>(a, b, 2, 6, 3, 7);
  return v128.shuffle<u64>(a, b, 1, 3);
}

/** Input vector `k` of a weave. @inline */
function input(k: usize, from: usize, step: usize, listed: bool): v128 {
  return v128.load(from + (listed ? load<usize>(step + k * 4) : k * step));
}

/** @inline */
function weave2<T>(rounds: i32, to: usize, toStep: usize, from: usize, step: usize, listed: bool): void {
  let v0 = input(0, from, step, listed);
  let v1 = input(1, from, step, listed);
  // A loop would cost as much as a round does, so the rounds are written out, and those not needed compiled away.
  if (rounds & 1) {
    const a = v0;
    v0 = low<T>(a, v1);
    v1 = high<T>(a, v1);
  }
  if (rounds >= 2) {
    const a = low<T>(v0, v1);
    const b = high<T>(v0, v1);
    v0 = low<T>(a, b);
    v1 = high<T>(a, b);
  }
  if (rounds === 4) {
    const a = low<T>(v0, v1);
    const b = high<T>(v0, v1);
    v0 = low<T>(a, b);
    v1 = high<T>(a, b);
  }
  v128.store(to, v0);
  v128.store(to + toStep, v1);
}

/** @inline */
function weave4<T>(rounds: i32, to: usize, toStep: usize, from: usize, step: usize, listed: bool): void {
  let v0 = input(0, from, step, listed);
  let v1 = input(1, from, step, listed);
  let v2 = input(2, from, step, listed);
  let v3 = input(3, from, step, listed);
  // Four vectors take two rounds or four.
  if (rounds === 4) {
    const a = low<T>(v0, v2);
    const b = high<T>(v0, v2);
    const c = low<T>(v1, v3);
    const d = high<T>(v1, v3);
    v0 = low<T>(a, c);
    v1 = high<T>(a, c);
    v2 = low<T>(b, d);
    v3 = high<T>(b, d);
  }
  const a = low<T>(v0, v2);
  const b = high<T>(v0, v2);
  const c = low<T>(v1, v3);
  const d = high<T>(v1, v3);
  v128.store(to, low<T>(a, c));
  v128.store(to + toStep, high<T>(a, c));
  v128.store(to + 2 * toStep, low<T>(b, d));
  v128.store(to + 3 * toStep, high<T>(b, d));
}

/** @inline */
function weave8<T>(rounds: i32, to: usize, toStep: usize, from: usize, step: usize, listed: bool): void {
  let v0 = input(0, from, step, listed);
  let v1 = input(1, from, step, listed);
  let v2 = input(2, from, step, listed);
  let v3 = input(3, from, step, listed);
  let v4 = input(4, from, step, listed);
  let v5 = input(5, from, step, listed);
  let v6 = input(6, from, step, listed);
  let v7 = input(7, from, step, listed);
  let left = rounds;
  do {
    const a0 = v0;
    const a1 = v1;
    const a2 = v2;
    const a3 = v3;
    v0 = low<T>(a0, v4);
    v1 = high<T>(a0, v4);
    v2 = low<T>(a1, v5);
    v3 = high<T>(a1, v5);
    v4 = low<T>(a2, v6);
    v5 = high<T>(a2, v6);
    v6 = low<T>(a3, v7);
    v7 = high<T>(a3, v7);
  } while (--left);
  v128.store(to, v0);
  v128.store(to + toStep, v1);
  v128.store(to + 2 * toStep, v2);
  v128.store(to + 3 * toStep, v3);
  v128.store(to + 4 * toStep, v4);
  v128.store(to + 5 * toStep, v5);
  v128.store(to + 6 * toStep, v6);
  v128.store(to + 7 * toStep, v7);
}

/** @inline */
function weave16<T>(rounds: i32, to: usize, toStep: usize, from: usize, step: usize, listed: bool): void {
  let v0 = input(0, from, step, listed);
  let v1 = input(1, from, step, listed);
  let v2 = input(2, from, step, listed);
  let v3 = input(3, from, step, listed);
  let v4 = input(4, from, step, listed);
  let v5 = input(5, from, step, listed);
  let v6 = input(6, from, step, listed);
  let v7 = input(7, from, step, listed);
  let v8 = input(8, from, step, listed);
  let v9 = input(9, from, step, listed);
  let v10 = input(10, from, step, listed);
  let v11 = input(11, from, step, listed);
  let v12 = input(12, from, step, listed);
  let v13 = input(13, from, step, listed);
  let v14 = input(14, from, step, listed);
  let v15 = input(15, from, step, listed);
  let left = rounds;
  do {
    const a0 = v0;
    const a1 = v1;
    const a2 = v2;
    const a3 = v3;
    const a4 = v4;
    const a5 = v5;
    const a6 = v6;
    const a7 = v7;
    v0 = low<T>(a0, v8);
    v1 = high<T>(a0, v8);
    v2 = low<T>(a1, v9);
    v3 = high<T>(a1, v9);
    v4 = low<T>(a2, v10);
    v5 = high<T>(a2, v10);
    v6 = low<T>(a3, v11);
    v7 = high<T>(a3, v11);
    v8 = low<T>(a4, v12);
    v9 = high<T>(a4, v12);
    v10 = low<T>(a5, v13);
    v11 = high<T>(a5, v13);
    v12 = low<T>(a6, v14);
    v13 = high<T>(a6, v14);
    v14 = low<T>(a7, v15);
    v15 = high<T>(a7, v15);
  } while (--left);
  v128.store(to, v0);
  v128.store(to + toStep, v1);
  v128.store(to + 2 * toStep, v2);
  v128.store(to + 3 * toStep, v3);
  v128.store(to + 4 * toStep, v4);
  v128.store(to + 5 * toStep, v5);
  v128.store(to + 6 * toStep, v6);
  v128.store(to + 7 * toStep, v7);
  v128.store(to + 8 * toStep, v8);
  v128.store(to + 9 * toStep, v9);
  v128.store(to + 10 * toStep, v10);
  v128.store(to + 11 * toStep, v11);
  v128.store(to + 12 * toStep, v12);
  v128.store(to + 13 * toStep, v13);
  v128.store(to + 14 * toStep, v14);
  v128.store(to + 15 * toStep, v15);
}

/**
 * Loads `count` vectors (2, 4, 8 or 16), interleaves their lanes of `T` `rounds` times (1 to 4), and stores them
 * `toStep` apart. They are read `step` apart. If `listed`, `step` points to addresses, and they lie `from` past each.
 * @inline
 */
export function weave<T>(
  count: usize,
  rounds: i32,
  to: usize,
  toStep: usize,
  from: usize,
  step: usize,
  listed: bool,
): void {
  if (count === 2) weave2<T>(rounds, to, toStep, from, step, listed);
  else if (count === 4) weave4<T>(rounds, to, toStep, from, step, listed);
  else if (count === 8) weave8<T>(rounds, to, toStep, from, step, listed);
  else weave16<T>(rounds, to, toStep, from, step, listed);
}
