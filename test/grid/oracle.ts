import type { Box, Shape } from "../../src/index.js";

/** Every way to take one value from each list, in C order. */
export function combinations<T>(lists: readonly (readonly T[])[]): T[][] {
  return lists.reduce<T[][]>(
    (heads, list) => heads.flatMap((head) => list.map((value) => [...head, value])),
    [[]],
  );
}

/** The numbers from `start` up to `stop`. */
export function range(start: number, stop: number, step = 1): number[] {
  const numbers = [];
  for (let number = start; number < stop; number += step) numbers.push(number);
  return numbers;
}

/** The coordinates of every item of a box, in C order. */
export function points(box: Box): number[][] {
  return combinations(box.map(({ start, stop }) => range(start, stop)));
}

/** The chunks of an array, in C order. */
export function chunksOf(shape: Shape, chunk: Shape): Box[] {
  return combinations(
    shape.map((length, axis) =>
      range(0, length, chunk[axis]).map((start) => ({ start, stop: Math.min(length, start + chunk[axis]) })),
    ),
  );
}

/** How many chunks a box touches, found by looking at each position. */
export function touched(box: Box, chunk: Shape): number {
  return box
    .map(
      ({ start, stop }, axis) => new Set(range(start, stop).map((at) => Math.floor(at / chunk[axis]))).size,
    )
    .reduce((a, b) => a * b, 1);
}

/** A box as `0:4,2:3`. */
export function show(box: Box): string {
  return box.map(({ start, stop }) => `${start}:${stop}`).join();
}

/** What a call throws. */
export function thrownBy(call: () => unknown): unknown {
  try {
    call();
  } catch (error) {
    return error;
  }
  return undefined;
}
