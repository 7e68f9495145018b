import { type Box, chunksTouched, product, type Shape, type Slice } from "../grid/box.js";
import { type AxisCuts, stretches, tileCount, tilesIn, uncut } from "./cuts.js";
import { type Grids, readsOfCuts, segmentsIn, touchedIn } from "./grids.js";
import { slideExtent } from "./slide.js";
import type { Tiling } from "./tiling.js";

/** What to tile, and what a tiling costs. */
export interface SweepProblem {
  readonly sel: Box;
  readonly source: Shape;
  readonly target: Shape;
  /** How many items the buffer may hold. */
  readonly maxItems: number;
  /** The buffer holds whole target chunks, also at the selection's edge. */
  readonly padded?: boolean;
  /** For each axis, the fraction of a source chunk that a cut through it makes one read again. The default is 1. */
  readonly cutCosts?: readonly number[] | undefined;
  /** No tile crosses a shard of this shape, a multiple of `target`. */
  readonly shard?: Shape;
  /** No axis may slide. */
  readonly noSlide?: boolean;
  /** The steps must complete target chunks in C order. It does not go with `shard`. */
  readonly ordered?: boolean;
  /** The source's real chunks, if they form no one grid. `source` is then their usual shape. */
  readonly grids?: Grids | undefined;
}

/** The best tiling, with its reads of source chunks and their `cost` in whole chunks. */
export interface Sweep extends Tiling {
  readonly reads: number;
  readonly cost: number;
}

/** One way to cut an axis. */
export interface AxisOption {
  readonly cuts: AxisCuts;
  readonly extent: number;
  readonly reads: number;
  readonly cost: number;
}

interface Choice {
  readonly items: number;
  readonly cost: number;
  readonly options: readonly AxisOption[];
}

/** The values of k from 1 on for which `offset + k * step` is a multiple of `modulus`: `first`, then one every `period`. */
function multiples(offset: number, step: number, modulus: number): { first: number; period: number } {
  // Extended Euclid: divisor ≡ factor · step (mod modulus).
  let [divisor, rest, factor, restFactor] = [BigInt(step), BigInt(modulus), 1n, 0n];
  while (rest > 0n) {
    const quotient = divisor / rest;
    [divisor, rest] = [rest, divisor - quotient * rest];
    [factor, restFactor] = [restFactor, factor - quotient * restFactor];
  }
  if (BigInt(offset) % divisor !== 0n) return { first: Infinity, period: Infinity };
  const period = BigInt(modulus) / divisor;
  const first = ((((-BigInt(offset) / divisor) * factor) % period) + period) % period || period;
  return { first: Number(first), period: Number(period) };
}

/** How many of those values are at most `last`. */
export function countMultiples(offset: number, step: number, modulus: number, last: number): number {
  const { first, period } = multiples(offset, step, modulus);
  return last < first ? 0 : Math.floor((last - first) / period) + 1;
}

/** Where target chunk edges fall on source chunk edges, so that a cut costs nothing. */
export function freeCuts(
  { start, stop }: Slice,
  source: number,
  target: number,
): { first: number; period: number } {
  const { first, period } = multiples(start, target, source);
  return { first: Math.min(stop - start, first * target), period: Math.min(stop - start, period * target) };
}

/** The cuts that fall inside a source chunk. */
function paidCuts(problem: SweepProblem, axis: number, cuts: AxisCuts): number {
  if (!problem.shard) {
    return stretches(cuts).reduce((sum, { length, count }) => sum + count * (tilesIn(cuts, length) - 1), 0);
  }
  // Each shard is cut alike, so the cuts at one place in all the shards are evenly spaced.
  const [{ start }, source] = [problem.sel[axis], problem.source[axis]];
  const wholeShards = Math.floor(cuts.length / cuts.period);
  const rest = cuts.length % cuts.period;
  let paid = 0;
  for (let tile = 0; tile < tilesIn(cuts, Math.min(cuts.period, cuts.length)); tile++) {
    const offset = start + tile * cuts.step;
    const later = wholeShards - (rest > 0 && tile < tilesIn(cuts, rest) ? 0 : 1);
    paid += later - countMultiples(offset, cuts.period, source, later);
    if (tile > 0 && offset % source !== 0) paid++;
  }
  return paid;
}

/** Whether all of a join's segments have the same edges of chunks on an axis. */
function onOneGrid({ grids, source }: SweepProblem, axis: number): boolean {
  return (
    grids?.segments.every(
      ({ chunks, shift }) => chunks[axis] === source[axis] && (shift?.[axis] ?? 0) % source[axis] === 0,
    ) ?? true
  );
}

/** How many chunks a selection touches on a joined axis, and the longest of them. The search needs no more. */
export function joinedAxis(grids: Grids, sel: Box): { touched: number; longest: number } {
  const { axis } = grids;
  let [touched, longest] = [0, 0];
  for (const { segment, box } of segmentsIn(grids, sel)) {
    touched += touchedIn(segment, axis, box[axis]);
    longest = Math.max(longest, Math.min(segment.chunks[axis], box[axis].stop - box[axis].start));
  }
  return { touched, longest };
}

/** An axis's ways to be cut, by rising extent and falling cost, its one way to slide, and its way as one tile. */
interface AxisOptions {
  readonly cut: readonly AxisOption[];
  readonly sliding: AxisOption;
  readonly whole: AxisOption;
}

/** The ways to tile one axis. */
export function axisOptions(problem: SweepProblem, axis: number): AxisOptions {
  const slice = problem.sel[axis];
  const source = problem.source[axis];
  const target = problem.target[axis];
  const length = slice.stop - slice.start;
  const shard = problem.shard?.[axis];
  const joined = problem.grids?.axis === axis ? joinedAxis(problem.grids, problem.sel) : undefined;
  // Where the chunks vary, no cut is counted on to be free.
  const varies = joined !== undefined || !onOneGrid(problem, axis);
  const period = shard ?? (varies && length);
  const frame = { length, ...(period ? { first: period, period } : freeCuts(slice, source, target)) };
  const room = (extent: number) => (problem.padded ? Math.ceil(extent / target) * target : extent);
  const option = (cuts: AxisCuts, extent: number): AxisOption => {
    const touched = joined?.touched ?? chunksTouched(slice, source);
    const paid = varies ? tileCount(cuts) - 1 : paidCuts(problem, axis, cuts);
    const cost = touched + paid * (problem.cutCosts?.[axis] ?? 1);
    return { cuts, extent: room(extent), reads: touched + paid, cost };
  };

  const cut: AxisOption[] = [];
  const partials = problem.padded ? [0] : [0, length % target];
  for (let extent = Math.min(target, length); extent < Infinity && room(extent) <= problem.maxItems; ) {
    const cuts = { ...frame, extent, step: Math.max(target, extent - (extent % target)) };
    const next = option(cuts, extent);
    if (next.cost < (cut.at(-1)?.cost ?? Infinity)) cut.push(next);
    // Go straight to the least extent at which some stretch needs one tile fewer.
    extent = Infinity;
    for (const stretch of stretches(frame)) {
      const fewer = tilesIn(cuts, stretch.length) - 1;
      for (const partial of fewer > 0 ? partials : []) {
        const chunks = Math.max(1, Math.ceil((stretch.length - partial) / (fewer * target)));
        extent = Math.min(extent, chunks * target + partial);
      }
    }
  }

  const whole = shard ?? length;
  const oneTile = uncut(length, whole);
  const extent = joined ? joined.longest + target - 1 : slideExtent(slice, source, target);
  return { cut, sliding: option(oneTile, Math.min(whole, extent)), whole: option(oneTile, whole) };
}

/**
 * What each axis may do while `slide` slides. Tiles keep C order if they are one chunk long up to some axis, the `turn`,
 * and whole after it. Only the turn may then slide.
 */
function choicesWith(axes: readonly AxisOptions[], slide: number | undefined, ordered = false) {
  const free = axes.map(({ cut, sliding }, axis) => (axis === slide ? [sliding] : cut));
  if (!ordered || axes.length === 0) return [free];
  return (slide === undefined ? [...axes.keys()] : [slide]).map((turn) =>
    axes.map(({ cut, whole }, axis) => (axis < turn ? cut.slice(0, 1) : axis > turn ? [whole] : free[axis])),
  );
}

/** The cheapest choice of one option an axis that fits, and the smallest of those. */
export function cheapest(axes: readonly (readonly AxisOption[])[], maxItems: number): Choice | undefined {
  let frontier: Choice[] = [{ items: 1, cost: 1, options: [] }];
  for (const [axis, options] of axes.entries()) {
    const rest = product(axes.slice(axis + 1).map((later) => later[0]?.extent ?? Infinity));
    const merged: { items: number; cost: number; before: Choice; option: AxisOption }[] = [];
    for (const before of frontier) {
      const fitting = options.filter((option) => before.items * option.extent * rest <= maxItems);
      // Nothing follows the last axis, so only its roomiest option can win.
      for (const option of axis === axes.length - 1 ? fitting.slice(-1) : fitting) {
        merged.push({ items: before.items * option.extent, cost: before.cost * option.cost, before, option });
      }
    }
    merged.sort((a, b) => a.items - b.items || a.cost - b.cost);
    frontier = [];
    for (const { items, cost, before, option } of merged) {
      if (cost < (frontier.at(-1)?.cost ?? Infinity))
        frontier.push({ items, cost, options: [...before.options, option] });
    }
  }
  return frontier.at(-1);
}

/**
 * Finds the tiling with the least cost, then the smallest buffer, without enumerating chunks.
 * The cost is a product over axes, so each axis's frontier of (extent, cost) is found alone and the frontiers are
 * merged under the budget, once for each axis that could slide and once for none.
 *
 * Returns `undefined` if not even one target chunk fits.
 */
export function sweep(problem: SweepProblem): Sweep | undefined {
  const { sel, source, target, shard, maxItems, grids } = problem;
  if (sel.some(({ start, stop }) => start === stop)) {
    const cuts = sel.map(({ start, stop }, axis) => uncut(stop - start, target[axis]));
    const extents = sel.map(() => 0);
    return { sel, source, target, cuts, slide: undefined, extents, shard: undefined, reads: 0, cost: 0 };
  }
  if (maxItems < 1) return undefined;

  const axes = sel.map((_, axis) => axisOptions(problem, axis));
  let best: (Choice & { slide: number | undefined }) | undefined;
  // A step must end on an edge of every chunk that it reads.
  const canSlide = (axis: number) => !problem.noSlide && (axis === grids?.axis || onOneGrid(problem, axis));
  for (const slide of [undefined, ...[...sel.keys()].filter(canSlide)]) {
    for (const options of choicesWith(axes, slide, problem.ordered)) {
      const choice = cheapest(options, maxItems);
      if (choice && (!best || (choice.cost - best.cost || choice.items - best.items) < 0))
        best = { ...choice, slide };
    }
  }
  if (!best) return undefined;
  const { options, slide, cost } = best;
  const cuts = options.map((option) => option.cuts);
  const extents = options.map((option) => option.extent);
  const reads = product(options.map((option) => option.reads));
  const tiling = { sel, source, target, cuts, slide, extents, shard };
  if (!grids) return { ...tiling, reads, cost };
  const counted = readsOfCuts(grids, sel, cuts);
  return {
    ...tiling,
    ...(slide === grids.axis && { grids }),
    reads: counted,
    cost: (cost * counted) / reads,
  };
}
