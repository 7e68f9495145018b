import { type Box, intersect, type Shape, type Slice } from "../grid/box.js";

/** The coordinates of the grid cells that a box touches, in C order. */
export function* cellsIn(box: Box, cell: Shape): Generator<number[]> {
  if (box.some(({ start, stop }) => start >= stop)) return;
  const first = box.map(({ start }, axis) => Math.floor(start / cell[axis]));
  const coords = [...first];
  for (let axis = 0; axis >= 0; ) {
    yield coords.slice();
    for (axis = box.length - 1; axis >= 0 && ++coords[axis] * cell[axis] >= box[axis].stop; axis--) {
      coords[axis] = first[axis];
    }
  }
}

/** The whole box of the cell at these coordinates. */
export function cellBox(coords: readonly number[], cell: Shape): Slice[] {
  return coords.map((index, axis) => ({ start: index * cell[axis], stop: (index + 1) * cell[axis] }));
}

/** The cells of the last of several nested grids, keeping together those that share a coarser cell. */
export function* nestedCellsIn(box: Box, [outer, ...inner]: readonly Shape[]): Generator<number[]> {
  if (inner.length === 0) yield* cellsIn(box, outer);
  else
    for (const coords of cellsIn(box, outer))
      yield* nestedCellsIn(intersect(box, cellBox(coords, outer)), inner);
}

/** A box that counts from the selection's origin, in array coordinates. */
export function fromSelection(box: Box, sel: Box): Slice[] {
  return box.map(({ start, stop }, axis) => ({
    start: start + sel[axis].start,
    stop: stop + sel[axis].start,
  }));
}

/** The number of items in a box. */
export function volume(box: Box): number {
  let items = 1;
  for (const { start, stop } of box) items *= stop - start;
  return items;
}
