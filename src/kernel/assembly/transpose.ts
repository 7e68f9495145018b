import { copyRows } from "./rows";
import { weave } from "./weave";

/** A block's side along axis 0, in rows, and its size in bytes: both layouts of it stay in the first cache. */
const BLOCK_SIDE: usize = 64;
const BLOCK_BYTES: usize = 8192;

/** Transposes squares of one vector a side. Both lengths are multiples of that. */
function transposeSquares<T>(to: usize, from: usize, n0: usize, from0: usize, n1: usize, to1: usize): void {
  const lanes: usize = 16 / sizeof<T>();
  for (let i1: usize = 0; i1 < n1; i1 += lanes) {
    let squareTo = to + i1 * to1;
    let squareFrom = from + i1 * sizeof<T>();
    for (let i0: usize = 0; i0 < n0; i0 += lanes) {
      weave<T>(16 / sizeof<T>(), 4 - alignof<T>(), squareTo, to1, squareFrom, from0, false);
      squareTo += 16;
      squareFrom += lanes * from0;
    }
  }
}

/** Copies row by row, with the longer axis innermost. */
function copyPlane(
  to: usize,
  from: usize,
  row: usize,
  n0: usize,
  to0: usize,
  from0: usize,
  n1: usize,
  to1: usize,
  from1: usize,
): void {
  if (n0 >= n1) copyRows(to, from, row, n0, to0, from0, n1, to1, from1, 1, 0, 0, 1, 0, 0);
  else copyRows(to, from, row, n1, to1, from1, n0, to0, from0, 1, 0, 0, 1, 0, 0);
}

/** Copies one block: by vectors where both layouts are dense, and what is left row by row. @inline */
function copyBlock(
  to: usize,
  from: usize,
  row: usize,
  n0: usize,
  to0: usize,
  from0: usize,
  n1: usize,
  to1: usize,
  from1: usize,
): void {
  const dense = to0 === row && from1 === row && row <= 8 && popcnt(row) === 1;
  const lanes = usize(16) >> ctz(row);
  if (!dense || n0 < lanes || n1 < lanes) {
    copyPlane(to, from, row, n0, to0, from0, n1, to1, from1);
    return;
  }
  const whole0 = n0 & ~(lanes - 1);
  const whole1 = n1 & ~(lanes - 1);
  if (row === 1) transposeSquares<u8>(to, from, whole0, from0, whole1, to1);
  else if (row === 2) transposeSquares<u16>(to, from, whole0, from0, whole1, to1);
  else if (row === 4) transposeSquares<u32>(to, from, whole0, from0, whole1, to1);
  else transposeSquares<u64>(to, from, whole0, from0, whole1, to1);
  if (whole0 < n0)
    copyPlane(to + whole0 * to0, from + whole0 * from0, row, n0 - whole0, to0, from0, n1, to1, from1);
  if (whole1 < n1)
    copyPlane(to + whole1 * to1, from + whole1 * from1, row, whole0, to0, from0, n1 - whole1, to1, from1);
}

/** `copyRows`, block by block, for short rows where axis 0 is the destination's densest and axis 1 the source's. */
export function transposeRows(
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
  // A block that one short axis makes thin is made longer on the other.
  const side0 = min(n0, max(BLOCK_SIDE, (BLOCK_BYTES / row / n1) & ~15));
  const side1 = max<usize>(16, (BLOCK_BYTES / row / side0) & ~15);
  for (let i3: usize = 0; i3 < n3; i3++) {
    for (let i2: usize = 0; i2 < n2; i2++) {
      for (let i1: usize = 0; i1 < n1; i1 += min(side1, n1 - i1)) {
        for (let i0: usize = 0; i0 < n0; i0 += min(side0, n0 - i0)) {
          const blockTo = to + i3 * to3 + i2 * to2 + i1 * to1 + i0 * to0;
          const blockFrom = from + i3 * from3 + i2 * from2 + i1 * from1 + i0 * from0;
          copyBlock(
            blockTo,
            blockFrom,
            row,
            min(side0, n0 - i0),
            to0,
            from0,
            min(side1, n1 - i1),
            to1,
            from1,
          );
        }
      }
    }
  }
}
