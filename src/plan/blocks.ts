// Where a target chunk can be written a block at a time, a buffer need hold only one block of each. So maps become
// series in one pass, with each map read once:
//
//     chunk  |-----------------------|-----------------------|
//     blocks |----:----:----:----:---|----:----:----:----:---|    the buffer slides from block to block

import { chunksTouched, product, type Shape } from "../grid/box.js";
import { greatestCommonDivisor } from "../grid/count.js";
import { uncut } from "./cuts.js";
import { readsOfCuts } from "./grids.js";
import { axisOptions, cheapest, countMultiples, type Sweep, type SweepProblem } from "./sweep.js";
import type { Blocks, Tiling } from "./tiling.js";

/** What a buffer holds in one piece: a target chunk, or a block of one. */
export function slotShape({ slide, blocks }: Tiling, chunk: Shape): Shape {
  return slide === undefined || !blocks ? chunk : chunk.with(slide, blocks.length);
}

/** At most how far the source chunks that complete a block reach beyond it. */
function overhang(
  { sel, source, target, grids }: SweepProblem,
  axis: number,
  { length, from }: Blocks,
): number {
  const { start, stop } = sel[axis];
  const spacing = stop - start > target[axis] ? greatestCommonDivisor(length, target[axis]) : length;
  const firstEnd = start + Math.min(from + length, target[axis]);
  let most = 0;
  for (const segment of grids?.segments ?? [{ start, stop, origin: 0, chunks: source }]) {
    const chunk = segment.chunks[axis];
    // A block's end and a chunk's lie apart by the same amount, less a multiple of this.
    const step = greatestCommonDivisor(chunk, spacing);
    const reach = chunk - step + ((((segment.origin - start) % step) + step) % step);
    most = Math.max(most, Math.min(reach, Math.min(stop, segment.stop) - Math.max(firstEnd, segment.start)));
  }
  return most;
}

/**
 * The cheapest tiling that slides along `axis` by blocks; `undefined` if none fits. A source chunk that crosses the edge of
 * a target chunk there is read for both. An irregular join must lie along the same axis.
 */
export function sweepInBlocks(problem: SweepProblem, axis: number, blocks: Blocks): Sweep | undefined {
  const { sel, source, target, maxItems, grids } = problem;
  if (grids && grids.axis !== axis) return undefined;
  const { start, stop } = sel[axis];
  const wanted = sel.with(axis, { start: start + blocks.from, stop });
  const longest = Math.min(
    blocks.length + overhang(problem, axis, blocks),
    target[axis],
    stop - start - blocks.from,
  );
  const extent = Math.ceil(longest / blocks.length) * blocks.length;
  const edges = Math.ceil((stop - start) / target[axis]) - 1;
  const along =
    chunksTouched(wanted[axis], source[axis]) +
    edges -
    countMultiples(start, target[axis], source[axis], edges);
  const sliding = { cuts: uncut(stop - start), extent, reads: along, cost: along };
  const choice = cheapest(
    sel.map((_, other) => (other === axis ? [sliding] : axisOptions(problem, other).cut)),
    maxItems,
  );
  if (!choice) return undefined;
  const cuts = choice.options.map((option) => option.cuts);
  const extents = choice.options.map((option) => option.extent);
  const tiling = { sel, source, target, cuts, slide: axis, extents, shard: undefined, blocks };
  const reads = product(choice.options.map((option) => option.reads));
  if (!grids) return { ...tiling, reads, cost: choice.cost };
  const byChunk = { ...uncut(stop - start - blocks.from, target[axis]), first: target[axis] - blocks.from };
  const counted = readsOfCuts(grids, wanted, cuts.with(axis, byChunk));
  return { ...tiling, grids, reads: counted, cost: (choice.cost * counted) / reads };
}
