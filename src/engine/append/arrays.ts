// What an append copies for one array. Its old steps lie in the target's chunks, and its new ones mostly in very
// different ones, and no one tiling suits both. New steps that would be read again and again therefore go to an interim
// array in the temporary folder first, whose chunks line up with the target's.

import { boxShape, volume, wholeBox } from "../../grid/box.js";
import { BudgetError } from "../../grid/errors.js";
import { type Limits, leastReads, schedule } from "../../schedule/index.js";
import { joinedAlong, type NewEnd } from "../../source/index.js";
import { type ArrayLayout, type ArrayNode, objectShape, type TargetArray } from "../../zarr/index.js";
import type { JobArray } from "../job.js";
import type { Pair } from "../verify/values.js";

/** An interim array is written and read, which takes about as long as reading the sources once more. */
const MOST_READS = 2;

type EndArray = TargetArray & Pick<JobArray, "interim" | "checks">;

/** Whether reading the new steps where they lie costs more than an interim array does. */
function needsInterim(whole: Pair, fresh: Pair, limits: Limits): boolean {
  if (limits.passes !== undefined) return limits.passes === 2;
  try {
    const [{ route }] = schedule([{ copy: whole }], { ...limits, passes: 1 }).arrays;
    return route.reads - leastReads(whole) > (MOST_READS - 1) * leastReads(fresh);
  } catch (error) {
    if (error instanceof BudgetError) return true;
    throw error;
  }
}

/** An array that holds some steps as they are, cut on the other axes as the target is. */
function interimLayout(target: ArrayLayout, axis: number, steps: number): ArrayLayout {
  const length = Math.min(steps, target.chunks[axis]);
  return {
    ...target,
    shape: target.shape.with(axis, steps),
    chunks: target.chunks.with(axis, length),
    codecs: [],
    shards: target.shards.map((shard) => ({
      ...shard,
      shape: shard.shape.with(axis, Math.ceil(steps / length) * length),
    })),
  };
}

/**
 * The copies, in order, that write an array's new end. A row is the objects at one place along the growing axis. At most
 * the first `mostStaged` rows are staged, and the others are written in their places.
 */
export function endArrays(node: ArrayNode, end: NewEnd, mostStaged: number, limits: Limits): EndArray[] {
  const { axis, from, to, start, joined, sel } = end;
  const { layout, document, type } = node;
  const row = objectShape(layout)[axis];
  const copyOf = (stored: ArrayLayout, box: Pair["sel"], target: ArrayLayout): EndArray => ({
    source: { ...node, stored },
    sel: box,
    document,
    layout: target,
  });
  /** So many steps of the end, after some of its rows. */
  const rowsOf = (skipped: number, steps: number): ArrayLayout => ({
    ...layout,
    shape: boxShape(sel).with(axis, steps),
    end: {
      axis,
      rowsBefore: start / row + skipped,
      oldSteps: skipped > 0 ? 0 : from - start,
      stagedRows: Math.min(Math.ceil(steps / row), Math.max(0, mostStaged - skipped)),
    },
  });
  const whole = { source: joined, sel, target: rowsOf(0, to - start), type };
  // The steps of the first row: those that it has, and all that it will have.
  const [old, first] = [from - start, Math.min(to - start, row)];
  const join = (...parts: Parameters<typeof joinedAlong>[0]) => ({
    ...joinedAlong(parts, axis),
    fill: layout.fill,
  });
  const fresh = join({ layout: joined, skip: old });
  const head = sel.with(axis, { start: 0, stop: first - old });
  // Both the interim array and its own scratch must fit.
  const fits = 2 * volume(head) * layout.itemSize <= (limits.maxScratch ?? Infinity);
  const possible = old > 0 && !layout.variable && volume(head) > 0 && fits;
  const rest = sel.with(axis, { start: first - old, stop: to - from });
  if (
    !possible ||
    !needsInterim(
      whole,
      { ...whole, source: fresh, sel: sel.with(axis, { start: 0, stop: to - from }) },
      limits,
    )
  )
    return [copyOf(joined, sel, whole.target)];

  const interim = interimLayout(layout, axis, first - old);
  const [{ layout: stored, skip }] = joined.joined?.pieces ?? [];
  const firstRow = join({ layout: stored, skip, length: old }, { layout: interim, skip: 0 });
  return [
    { ...copyOf(fresh, head, interim), interim: true, checks: [] },
    // Verifying goes back to the sources themselves.
    { ...copyOf(firstRow, wholeBox(firstRow.shape), rowsOf(0, first)), checks: [whole] },
    ...(first < to - start ? [{ ...copyOf(fresh, rest, rowsOf(1, to - start - first)), checks: [] }] : []),
  ];
}
