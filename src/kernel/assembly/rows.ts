import { HOST_COPY_BYTES, move, move32, moveEnds, moveLong } from "./bytes";

// How a row is written. Each use of `loop` names one, so the choice is compiled away.
const ONE = 0;
const ENDS = 1;
const ENDS_32 = 2;
const LONG = 3;
const HOST = 4;
const SPLAT = 5;
const TOUCH = 6;

/** Up to this many bytes of rows are still in the cache when they are written after a `touch`. */
const MOST_TOUCHED_BYTES: usize = 256 * 1024;

/**
 * Writes a byte to each cache line of a row. The processor waits on only so many stores at once, so this has it
 * fetch four times as many lines at a time as copying would.
 * @inline
 */
function touch(to: usize, length: usize): void {
  for (let at = to; at < to + length; at += 64) store<u8>(at, 0);
  store<u8>(to + length - 1, 0);
}

/** Fills at least 16 bytes with copies of the `T` at `from`. @inline */
function splat<T>(to: usize, from: usize, length: usize): void {
  let pattern: v128;
  if (sizeof<T>() === 16) pattern = v128.load(from);
  else pattern = v128.load_splat<T>(from);
  const last = to + length - 16;
  for (let at = to; at < last; at += 16) v128.store(at, pattern);
  v128.store(last, pattern);
}

/** Writes a row at each point of four axes. Axis 0 is the innermost, and no length is 0. @inline */
function loop<T>(
  how: i32,
  to: usize,
  from: usize,
  row: usize,
  n0: usize,
  to0: usize,
  from0: usize,
  n1: usize,
  to1: usize,
  from1: usize,
  n2: usize,
  to2: usize,
  from2: usize,
  n3: usize,
  to3: usize,
  from3: usize,
): void {
  for (let i3: usize = 0; i3 < n3; i3++) {
    for (let i2: usize = 0; i2 < n2; i2++) {
      let lineTo = to + i3 * to3 + i2 * to2;
      let lineFrom = from + i3 * from3 + i2 * from2;
      let lines = n1;
      do {
        let rowTo = lineTo;
        let rowFrom = lineFrom;
        let rows = n0;
        do {
          if (how === ONE) move<T>(rowTo, rowFrom);
          else if (how === ENDS) moveEnds<T>(rowTo, rowFrom, row);
          else if (how === ENDS_32) {
            move32(rowTo, rowFrom);
            move32(rowTo + row - 32, rowFrom + row - 32);
          } else if (how === LONG) moveLong(rowTo, rowFrom, row);
          else if (how === HOST) memory.copy(rowTo, rowFrom, row);
          else if (how === TOUCH) touch(rowTo, row);
          else splat<T>(rowTo, rowFrom, row);
          rowTo += to0;
          rowFrom += from0;
        } while (--rows);
        lineTo += to1;
        lineFrom += from1;
      } while (--lines);
    }
  }
}

/** Copies rows of at least one `T` and at most two. */
function copyShort<T>(
  to: usize,
  from: usize,
  row: usize,
  n0: usize,
  to0: usize,
  from0: usize,
  n1: usize,
  to1: usize,
  from1: usize,
  n2: usize,
  to2: usize,
  from2: usize,
  n3: usize,
  to3: usize,
  from3: usize,
): void {
  if (row === sizeof<T>())
    loop<T>(ONE, to, from, row, n0, to0, from0, n1, to1, from1, n2, to2, from2, n3, to3, from3);
  else loop<T>(ENDS, to, from, row, n0, to0, from0, n1, to1, from1, n2, to2, from2, n3, to3, from3);
}

/** Copies `row` bytes at each point of four axes, each given as a length and two strides, innermost first. */
export function copyRows(
  to: usize,
  from: usize,
  row: usize,
  n0: usize,
  to0: usize,
  from0: usize,
  n1: usize,
  to1: usize,
  from1: usize,
  n2: usize,
  to2: usize,
  from2: usize,
  n3: usize,
  to3: usize,
  from3: usize,
): void {
  if (row < 2) loop<u8>(ONE, to, from, row, n0, to0, from0, n1, to1, from1, n2, to2, from2, n3, to3, from3);
  else if (row < 4)
    copyShort<u16>(to, from, row, n0, to0, from0, n1, to1, from1, n2, to2, from2, n3, to3, from3);
  else if (row < 8)
    copyShort<u32>(to, from, row, n0, to0, from0, n1, to1, from1, n2, to2, from2, n3, to3, from3);
  else if (row < 16)
    copyShort<u64>(to, from, row, n0, to0, from0, n1, to1, from1, n2, to2, from2, n3, to3, from3);
  else if (row <= 32)
    copyShort<v128>(to, from, row, n0, to0, from0, n1, to1, from1, n2, to2, from2, n3, to3, from3);
  else if (row <= 64)
    loop<u8>(ENDS_32, to, from, row, n0, to0, from0, n1, to1, from1, n2, to2, from2, n3, to3, from3);
  else if (row < HOST_COPY_BYTES) {
    if (row * n0 * n1 * n2 * n3 <= MOST_TOUCHED_BYTES)
      loop<u8>(TOUCH, to, from, row, n0, to0, from0, n1, to1, from1, n2, to2, from2, n3, to3, from3);
    loop<u8>(LONG, to, from, row, n0, to0, from0, n1, to1, from1, n2, to2, from2, n3, to3, from3);
  } else loop<u8>(HOST, to, from, row, n0, to0, from0, n1, to1, from1, n2, to2, from2, n3, to3, from3);
}

/** `copyRows` for an item of 1, 2, 4, 8 or 16 bytes that axis 0 repeats, without gaps, over 16 bytes or more. */
export function fillRows(
  to: usize,
  from: usize,
  item: usize,
  n0: usize,
  _to0: usize,
  _from0: usize,
  n1: usize,
  to1: usize,
  from1: usize,
  n2: usize,
  to2: usize,
  from2: usize,
  n3: usize,
  to3: usize,
  from3: usize,
): void {
  const row = item * n0;
  if (item === 1) loop<u8>(SPLAT, to, from, row, n1, to1, from1, n2, to2, from2, n3, to3, from3, 1, 0, 0);
  else if (item === 2)
    loop<u16>(SPLAT, to, from, row, n1, to1, from1, n2, to2, from2, n3, to3, from3, 1, 0, 0);
  else if (item === 4)
    loop<u32>(SPLAT, to, from, row, n1, to1, from1, n2, to2, from2, n3, to3, from3, 1, 0, 0);
  else if (item === 8)
    loop<u64>(SPLAT, to, from, row, n1, to1, from1, n2, to2, from2, n3, to3, from3, 1, 0, 0);
  else loop<v128>(SPLAT, to, from, row, n1, to1, from1, n2, to2, from2, n3, to3, from3, 1, 0, 0);
}
