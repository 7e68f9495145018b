// Which stored chunks cover a box of an array, whether it lies in one place or is joined from many.

import {
  type Box,
  chunksTouched,
  fromSelection,
  intersect,
  movedBy,
  product,
  type Shape,
  shiftBox,
} from "../grid/box.js";
import { CellWalk, cellBox, clipToCell, nestedCellsIn } from "../grid/cells.js";
import { firstIndex } from "../grid/first-index.js";
import type { Grids } from "../plan/grids.js";
import type { ArrayLayout, Joined } from "../zarr/index.js";
import type { Read } from "./loader.js";
import { readFailure } from "./read-errors.js";
import { gridsOf, readKey, readLevel, readShape } from "./read-unit.js";

/** The pieces of a join that a box touches, each with its part of the box in its own coordinates. */
function* piecesIn(
  { axis, pieces }: Joined,
  box: Box,
): Generator<{ piece: number; layout: ArrayLayout; box: Box }> {
  const { start, stop } = box[axis];
  let piece = firstIndex(pieces.length, (at) => pieces[at].start + pieces[at].length > start);
  for (; start < stop && pieces[piece]?.start < stop; piece++) {
    const { layout, start: first, skip, length, shift } = pieces[piece];
    const slice = { start: skip + Math.max(0, start - first), stop: skip + Math.min(length, stop - first) };
    yield { piece, layout, box: movedBy(box, shift, -1).with(axis, slice) };
  }
}

/** The reads that cover a box, file by file and shard by shard. */
export function* readsIn(layout: ArrayLayout, box: Box, piece?: number): Generator<Read> {
  if (layout.joined) {
    for (const part of piecesIn(layout.joined, box)) yield* readsIn(part.layout, part.box, part.piece);
    return;
  }
  const grids = gridsOf(layout).slice(0, readLevel(layout) + 1);
  const unit = grids[grids.length - 1];
  for (const coords of nestedCellsIn(box, grids))
    yield { coords, wanted: clipToCell(box, coords, unit), piece };
}

/** The same reads, with no objects made for them: each is valid only until the next. */
export function reusedReadsIn(layout: ArrayLayout, box: Box): Iterable<Read> {
  return layout.joined || readLevel(layout) > 0 ? readsIn(layout, box) : new CellWalk(box, readShape(layout));
}

/** The source's chunks that are, byte for byte, those of a box of the target, in the order in which those are written. */
export function* verbatimReads(
  { source, target, sel }: { readonly source: ArrayLayout; readonly target: ArrayLayout; readonly sel: Box },
  box: Box,
): Generator<Read> {
  for (const coords of nestedCellsIn(box, gridsOf(target))) {
    const whole = fromSelection(cellBox(coords, target.chunks), sel);
    yield {
      coords: whole.map(({ start }, axis) => start / source.chunks[axis]),
      wanted: intersect(whole, sel),
    };
  }
}

/** How many reads `readsIn` yields. */
export function countReads(layout: ArrayLayout, box: Box): number {
  if (!layout.joined)
    return product(readShape(layout).map((length, axis) => chunksTouched(box[axis], length)));
  let reads = 0;
  for (const part of piecesIn(layout.joined, box)) reads += countReads(part.layout, part.box);
  return reads;
}

/** The layout in which a read's coordinates count. */
export function layoutOf(layout: ArrayLayout, { piece }: Read): ArrayLayout {
  return piece === undefined || !layout.joined ? layout : layout.joined.pieces[piece].layout;
}

/** A box of a read's piece, in the coordinates of the whole array. */
export function inArray({ joined }: ArrayLayout, { piece }: Read, box: Box): Box {
  if (piece === undefined || !joined) return box;
  const { start, skip, shift } = joined.pieces[piece];
  return shiftBox(movedBy(box, shift), joined.axis, start - skip);
}

/** Groups reads that follow each other in one object or file, up to `most` different ones. */
export function* batchesOf(reads: Iterable<Read>, layout: ArrayLayout, most: number): Generator<Read[]> {
  if (most === 1) {
    for (const read of reads) yield [read];
    return;
  }
  const batch = new Map<string, Read>();
  let batchObject = "";
  for (const read of reads) {
    const own = layoutOf(layout, read);
    const [object, name] = [
      `${read.piece} ${own.manifest ? "" : readKey(own, read.coords)}`,
      read.coords.join(),
    ];
    if (batch.size === most || batch.has(name) || (batch.size > 0 && object !== batchObject)) {
      yield [...batch.values()];
      batch.clear();
    }
    batch.set(name, read);
    batchObject = object;
  }
  if (batch.size > 0) yield [...batch.values()];
}

/** Names a read's chunk and its file or store in an error. `store` is the name of the job's source. */
export function failedRead(store: string, layout: ArrayLayout, read: Read, error: unknown): Error {
  const own = layoutOf(layout, read);
  const coords = read.coords.slice(own.addedAxis ? 1 : 0);
  const what = own.manifest ? `chunk [${coords.join(", ")}] of ${own.path}` : readKey(own, read.coords);
  return readFailure(own.origin?.name ?? store, what, error);
}

const knownGrids = new WeakMap<Joined, Grids | undefined>();

/**
 * The chunks of a join, unless its pieces are like the chunks of one array: on one grid from its origin, with one order
 * and one fill value. Such a join is planned, and its absent chunks are skipped, as any array's are.
 */
export function irregularGrids(layout: ArrayLayout): Grids | undefined {
  const { joined } = layout;
  if (!joined) return undefined;
  if (knownGrids.has(joined)) return knownGrids.get(joined);
  const { axis, pieces } = joined;
  const segments: { start: number; stop: number; origin: number; chunks: Shape; shift?: Shape }[] = [];
  let alike = true;
  for (const { layout: own, start, skip, length, shift } of pieces) {
    const [chunks, last] = [readShape(own), segments.at(-1)];
    const goesOn = last && (start - last.origin) % chunks[axis] === 0 && skip % chunks[axis] === 0;
    if (goesOn && `${last.chunks}` === `${chunks}` && last.shift === shift) last.stop += length;
    else
      segments.push({
        start,
        stop: start + length,
        origin: start - (skip % chunks[axis]),
        chunks,
        ...(shift && { shift }),
      });
    alike &&=
      !shift &&
      chunks === own.chunks &&
      `${own.order}` === `${layout.order}` &&
      Buffer.compare(own.fill, layout.fill) === 0;
  }
  const grids = alike && segments.length === 1 && segments[0].origin === 0 ? undefined : { axis, segments };
  knownGrids.set(joined, grids);
  return grids;
}

/** The grid on which a tile notes absent chunks. An irregular join has one cell, since its absent chunks are filled at once. */
export function presenceGrid(layout: ArrayLayout): Shape {
  return irregularGrids(layout) ? layout.shape.map((length) => length || 1) : readShape(layout);
}
