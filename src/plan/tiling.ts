import {
  type Box,
  fromSelection,
  movedBy,
  product,
  type Shape,
  type Slice,
  toSelection,
} from "../grid/box.js";
import { type AxisCuts, tileAt, tileCount, tilesIn } from "./cuts.js";
import { type Grids, nextEdge, segmentsIn } from "./grids.js";

/** A selection cut into tiles of whole target chunks. It is plain data, and the same for counting and running. */
export interface Tiling {
  readonly sel: Box;
  readonly source: Shape;
  readonly target: Shape;
  readonly cuts: readonly AxisCuts[];
  /** The axis along which the buffer slides through each tile, if any. */
  readonly slide: number | undefined;
  /** The buffer's length on each axis. */
  readonly extents: Shape;
  /** If set, the stretches are shards of this shape, and one shard's tiles come together. */
  readonly shard: Shape | undefined;
  /** The source's real chunks, if they form no one grid and the tiles or the steps follow them. */
  readonly grids?: Grids;
  /** Each tile is a group of whole chunks of one segment of `grids`, as many on each axis as `target` is of `source`. */
  readonly bySegment?: boolean;
  /** Set if `sel` is a band: how far it lies from the origin of the whole selection, from which tiles and units still count. */
  readonly offset?: Shape | undefined;
  /** Set if target chunks are written a block at a time, along `slide`. The buffer then holds blocks, not chunks. */
  readonly blocks?: Blocks;
}

/** How target chunks are cut along the sliding axis. Each chunk starts a new block, so its last may be short. */
export interface Blocks {
  readonly length: number;
  /** The tiling starts here, after whole blocks of the first chunks that are already stored. */
  readonly from: number;
}

/** A box that counts from a tiling's own `sel`, counted from the whole selection; or, with a `sign` of -1, the reverse. */
export function shifted({ offset }: Tiling, box: Box, sign = 1): Box {
  return movedBy(box, offset, sign);
}

/** Read the source chunks that touch one box, after which the target chunks of another are complete. */
export interface Step {
  /** In array coordinates. */
  readonly read: Box;
  /** From the selection's origin. Its start is the buffer's front; what was read past it stays for the next step. */
  readonly write: Box;
  /** The tile, from the selection's origin. */
  readonly tile: Box;
  /** Every unit of the range before this number is complete after the step. */
  readonly finished: number;
}

/** The layers of a sliding tile, which are its target chunks along that axis, or their blocks. */
export function layersOf({ cuts, target, blocks }: Tiling, axis: number) {
  const [{ length }, chunk] = [cuts[axis], target[axis]];
  const { length: layer, from } = blocks ?? { length: chunk, from: 0 };
  const [inChunk, skipped] = [Math.ceil(chunk / layer), from / layer];
  /** How many layers start before a position. */
  const before = (position: number) =>
    Math.floor(position / chunk) * inChunk + Math.ceil((position % chunk) / layer) - skipped;
  const startOf = (index: number) =>
    Math.min(length, Math.floor((index + skipped) / inChunk) * chunk + ((index + skipped) % inChunk) * layer);
  const at = (index: number): Slice => ({ start: startOf(index), stop: startOf(index + 1) });
  return { count: before(length), before, at };
}

function layerCount(tiling: Tiling): number {
  return tiling.slide === undefined || tiling.shard ? 1 : layersOf(tiling, tiling.slide).count;
}

function outerCounts({ cuts, shard }: Tiling): number[] {
  return cuts.map((axis, index) => (shard ? Math.ceil(axis.length / shard[index]) : tileCount(axis)));
}

/**
 * A unit is the least work that can run alone: a tile, one layer of target chunks of a sliding tile, or a shard.
 * Any range of units can be run by itself, and ranges that start on multiples of `run` cost no extra reads.
 * A layer of blocks is a unit too, but one that must follow the layer before it in the same chunks.
 */
export function tilingUnits(tiling: Tiling): { count: number; run: number } {
  if (tiling.bySegment) return { count: segmentTilings(tiling).at(-1)?.to ?? 0, run: 1 };
  const run = layerCount(tiling);
  return { count: product(outerCounts(tiling)) * run, run };
}

/** The tiling whose tiles are the cells of a grid of `group`, which counts from `origin`. */
export function groupTiling(sel: Box, source: Shape, group: Shape, origin?: Shape): Tiling {
  const cuts = sel.map(({ start, stop }, axis) => {
    const period = group[axis];
    const first = period - ((start - (origin?.[axis] ?? 0)) % period);
    return { length: stop - start, first, period, extent: period, step: period };
  });
  return { sel, source, target: group, cuts, slide: undefined, extents: group, shard: undefined };
}

/** One segment's part of a tiling that goes `bySegment`: its units `from` to `to`, as a tiling of their own. */
export interface SegmentTiling {
  readonly tiling: Tiling;
  readonly from: number;
  readonly to: number;
}

const segmented = new WeakMap<Tiling, SegmentTiling[]>();

/** A `bySegment` tiling's parts, in order. */
export function segmentTilings(whole: Tiling): readonly SegmentTiling[] {
  const { grids, sel, source, target } = whole;
  const parts = segmented.get(whole) ?? [];
  if (parts.length > 0 || !grids) return parts;
  for (const { segment, box } of segmentsIn(grids, sel)) {
    const group = segment.chunks.map((length, axis) => (length * target[axis]) / source[axis]);
    const tiling = groupTiling(
      box,
      segment.chunks,
      group,
      group.map((_, axis) => (axis === grids.axis ? segment.origin : (segment.shift?.[axis] ?? 0))),
    );
    const from = parts.at(-1)?.to ?? 0;
    parts.push({ tiling, from, to: from + tilingUnits(tiling).count });
  }
  segmented.set(whole, parts);
  return parts;
}

/** The coordinates of the cell at a C-order `index` in a grid. */
export function unravel(index: number, counts: Shape): number[] {
  const coords = counts.map(() => 0);
  let rest = index;
  for (let axis = counts.length - 1; axis >= 0; axis--) {
    coords[axis] = rest % counts[axis];
    rest = (rest - coords[axis]) / counts[axis];
  }
  return coords;
}

/** One tile's steps. `finished` turns the position up to which it is written into a unit's number. */
function* tileSteps(tiling: Tiling, tile: Box, finished: (stop: number) => number) {
  const { sel, source, target, slide, grids, blocks } = tiling;
  const read = fromSelection(tile, sel);
  if (slide === undefined) {
    const write = shifted(tiling, tile);
    yield { read, write, tile: write, finished: finished(1) };
    return;
  }
  const offset = sel[slide].start;
  const { start, stop: end } = tile[slide];
  const layer = blocks?.length ?? target[slide];
  let have = start;
  for (let written = have; written < end; ) {
    const needed = offset + written + layer;
    const layerEnd = grids ? nextEdge(grids, needed) : Math.ceil(needed / source[slide]) * source[slide];
    const stop = Math.min(end, layerEnd - offset);
    const complete = stop === end ? end : stop - ((stop - start) % layer);
    yield {
      read: read.with(slide, { start: offset + have, stop: offset + stop }),
      write: tile.with(slide, { start: written, stop: complete }),
      tile,
      finished: finished(complete),
    };
    have = stop;
    written = complete;
  }
}

function* shardSteps(tiling: Tiling, coords: readonly number[], unit: number): Generator<Step> {
  const { cuts } = tiling;
  const counts = cuts.map((axis, i) =>
    tilesIn(axis, Math.min(axis.period, axis.length - coords[i] * axis.period)),
  );
  let held: Step | undefined;
  for (let index = 0, total = product(counts); index < total; index++) {
    const within = unravel(index, counts);
    const tile = cuts.map((axis, i) => tileAt(axis, coords[i] * tilesIn(axis, axis.period) + within[i]));
    for (const step of tileSteps(tiling, tile, () => unit)) {
      if (held) yield held;
      held = step;
    }
  }
  if (held) yield { ...held, finished: unit + 1 };
}

function* segmentSteps(tiling: Tiling, from: number, to: number): Generator<Step> {
  for (const part of segmentTilings(tiling)) {
    if (part.to <= from || part.from >= to) continue;
    const range = [Math.max(from, part.from) - part.from, Math.min(to, part.to) - part.from] as const;
    for (const { read, finished } of tilingSteps(part.tiling, ...range)) {
      const tile = toSelection(read, tiling.sel);
      yield { read, write: tile, tile, finished: part.from + finished };
    }
  }
}

/** The steps of the units `from` to `to`, lazily; by default, all. */
export function* tilingSteps(tiling: Tiling, from = 0, to = tilingUnits(tiling).count): Generator<Step> {
  if (tiling.bySegment) return yield* segmentSteps(tiling, from, to);
  const { cuts, slide, target } = tiling;
  const counts = outerCounts(tiling);
  const run = layerCount(tiling);
  for (let unit = from; unit < to; ) {
    const base = unit - (unit % run);
    let next = Math.min(to, base + run);
    const coords = unravel(base / run, counts);
    const tileOf = () => cuts.map((axis, index) => tileAt(axis, coords[index]));
    if (tiling.shard) yield* shardSteps(tiling, coords, unit);
    else if (slide === undefined) yield* tileSteps(tiling, tileOf(), () => next);
    else {
      const { at, before } = layersOf(tiling, slide);
      const { start } = at(unit - base);
      // The buffer's slots are in step with the blocks of one chunk only.
      if (tiling.blocks)
        next = Math.min(next, base + before(start - (start % target[slide]) + target[slide]));
      const tile = tileOf().with(slide, { start, stop: at(next - base - 1).stop });
      yield* tileSteps(tiling, tile, (complete) => base + before(complete));
    }
    unit = next;
  }
}
