import type { Kernel } from "./kernel.js";

/** Loops that one call into the kernel runs. */
const KERNEL_AXES = 4;

/** Rows this long fill a cache line, so the order in which they are visited matters little. */
const LINE_BYTES = 64;

// The axes of the copy in progress, innermost first. Each is at least 2 long, so no copy that ends has more.
const lengths = new Uint32Array(64);
const toSteps = new Uint32Array(64);
const fromSteps = new Uint32Array(64);

function setAxis(axis: number, length: number, toStep: number, fromStep: number): void {
  lengths[axis] = length;
  toSteps[axis] = toStep;
  fromSteps[axis] = fromStep;
}

function moveAxis(to: number, from: number): void {
  setAxis(to, lengths[from], toSteps[from], fromSteps[from]);
}

/** Runs the innermost `rank` axes, leaving to JavaScript only those that the kernel has no loop for. */
function run(rows: Kernel["copyRows"], to: number, from: number, row: number, rank: number): void {
  if (rank > KERNEL_AXES) {
    const axis = rank - 1;
    for (let i = 0; i < lengths[axis]; i++)
      run(rows, to + i * toSteps[axis], from + i * fromSteps[axis], row, axis);
    return;
  }
  // biome-ignore format: one axis a line
  rows(
    to, from, row,
    lengths[0], toSteps[0], fromSteps[0],
    lengths[1], toSteps[1], fromSteps[1],
    lengths[2], toSteps[2], fromSteps[2],
    lengths[3], toSteps[3], fromSteps[3],
  );
}

/** If the source is densest along another axis than the destination, makes that axis 1 and returns true. */
function pairAxes(row: number, rank: number): boolean {
  if (row >= LINE_BYTES) return false;
  let densest = 0;
  for (let axis = 1; axis < rank; axis++) {
    if (fromSteps[axis] > 0 && fromSteps[axis] < fromSteps[densest]) densest = axis;
  }
  // Blocking a small plane costs more than it saves.
  if (densest === 0 || lengths[0] * lengths[densest] < 64) return false;
  moveAxis(rank, densest);
  for (let axis = densest; axis > 1; axis--) moveAxis(axis, axis - 1);
  moveAxis(1, rank);
  return true;
}

/**
 * Copies a box of items between two layouts in the kernel's memory, writing no byte but the destination's items.
 * Strides count bytes and are not negative. A source stride of 0 repeats an item, which is how to fill.
 */
export function copyStrided(
  kernel: Kernel,
  to: number,
  from: number,
  itemSize: number,
  shape: readonly number[],
  toStrides: readonly number[],
  fromStrides: readonly number[],
): void {
  let sorted = 0;
  for (let axis = shape.length - 1; axis >= 0; axis--) {
    const length = shape[axis];
    if (length === 0) return;
    if (length === 1) continue;
    const toStep = toStrides[axis];
    let at = sorted++;
    for (; at > 0 && toSteps[at - 1] > toStep; at--) moveAxis(at, at - 1);
    setAxis(at, length, toStep, fromStrides[axis]);
  }

  // An axis that continues the one inside it, in both layouts, only makes that one longer.
  let row = itemSize;
  let rank = 0;
  for (let axis = 0; axis < sorted; axis++) {
    const inner = rank - 1;
    if (rank === 0 && toSteps[axis] === row && fromSteps[axis] === row) row *= lengths[axis];
    else if (
      rank > 0 &&
      toSteps[axis] === toSteps[inner] * lengths[inner] &&
      fromSteps[axis] === fromSteps[inner] * lengths[inner]
    ) {
      lengths[inner] *= lengths[axis];
    } else moveAxis(rank++, axis);
  }
  if (row === 0) return;

  let rows = kernel.copyRows;
  if (rank > 0 && fromSteps[0] === 0) {
    if (toSteps[0] === row && 16 % row === 0 && row * lengths[0] >= 16) rows = kernel.fillRows;
  } else if (pairAxes(row, rank)) rows = kernel.transposeRows;
  for (let axis = rank; axis < KERNEL_AXES; axis++) setAxis(axis, 1, 0, 0);
  run(rows, to, from, row, rank);
}

/** Whether `bytes` is nothing but copies of `item`. Both lie in the kernel's memory. */
export function isFilled(kernel: Kernel, bytes: Uint8Array, item: Uint8Array): boolean {
  const start = bytes.byteOffset;
  const first = Math.min(item.length, bytes.length);
  // After the first item, each byte must equal the one an item before it.
  return (
    kernel.equalBytes(start, item.byteOffset, first) !== 0 &&
    kernel.equalBytes(start, start + first, bytes.length - first) !== 0
  );
}
