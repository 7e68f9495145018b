import { type Box, boxShape, product, type Shape } from "./box.js";
import { checkChunkShape, checkSelection, checkShape } from "./check.js";
import { countChunks, exactProduct } from "./count.js";
import { type DType, itemSizeOf } from "./dtype.js";
import { ArgumentError } from "./errors.js";

/** What one read takes from a reader that decodes whole chunks. */
export interface ReadCost {
  readonly chunks: number;
  /** Those chunks' bytes. A chunk at the array's edge counts in full, as Zarr stores it. */
  readonly decodedBytes: number;
  readonly wantedBytes: number;
}

/** A checked copy of the shape of a read, which must fit in the array. */
export function checkReadShape(value: unknown, argument: string, shape: Shape): number[] {
  const read = checkShape(value, argument, shape.length);
  const axis = read.findIndex((length, index) => length > shape[index]);
  if (axis < 0) return read;
  throw new ArgumentError(
    `${argument}[${axis}] is ${read[axis]}, but axis ${axis} has only ${shape[axis]} items. Give at most that.`,
    argument,
    axis,
  );
}

/** The chunks that `read` items touch on an axis, averaged over every start. A longer chunk never makes it more. */
export function meanChunksTouched(length: number, read: number, chunk: number): number {
  if (read === 0) return 0;
  const starts = length - read + 1;
  // The last `spill` starts in each chunk reach one chunk further than the others.
  const spill = (read - 1) % chunk;
  const further = Math.floor(starts / chunk) * spill + Math.max(0, (starts % chunk) + spill - chunk);
  return Math.ceil(read / chunk) + further / starts;
}

/**
 * What it takes to read one box.
 *
 * @example calcReadCost([100], "int32", [10], [{ start: 5, stop: 25 }]) // 3 chunks, 120 bytes for 80
 */
export function calcReadCost(shape: Shape, dtype: DType | number, chunkShape: Shape, sel: Box): ReadCost {
  const lengths = checkShape(shape, "shape");
  const itemSize = itemSizeOf(dtype);
  const chunk = checkChunkShape(chunkShape, "chunkShape", lengths.length);
  const box = checkSelection(sel, "sel", lengths);
  const chunks = countChunks(box, chunk);
  return {
    chunks,
    decodedBytes: exactProduct([chunks, ...chunk, itemSize], "the number of bytes", "shape"),
    wantedBytes: exactProduct([...boxShape(box), itemSize], "the number of bytes", "shape"),
  };
}

/**
 * What it takes to read a box of `readShape`, averaged over every place in the array where it fits.
 *
 * @example calcMeanReadCost([4], "int32", [2], [2]).chunks // 4 / 3
 */
export function calcMeanReadCost(
  shape: Shape,
  dtype: DType | number,
  chunkShape: Shape,
  readShape: Shape,
): ReadCost {
  const lengths = checkShape(shape, "shape");
  const itemSize = itemSizeOf(dtype);
  const chunk = checkChunkShape(chunkShape, "chunkShape", lengths.length);
  const read = checkReadShape(readShape, "readShape", lengths);
  const chunks = product(lengths.map((length, axis) => meanChunksTouched(length, read[axis], chunk[axis])));
  return {
    chunks,
    decodedBytes: chunks * product(chunk) * itemSize,
    wantedBytes: exactProduct([...read, itemSize], "the number of bytes", "shape"),
  };
}
