import { blockRows, onlyBlosc } from "../codec/blosc/piecewise.js";
import { sweepInBlocks } from "../plan/blocks.js";
import { chunkBytes } from "../source/index.js";
import type { Resources } from "./budget.js";
import { cutCosts } from "./cost.js";
import { type Candidate, isVerbatim, quickestFrugal, type Route, routeOf } from "./one-pass.js";
import type { ArrayCopy } from "./pass.js";
import { fit, threadingsFor } from "./threading.js";
import { targetProblems } from "./tiles.js";

/** Shorter blocks compress less well, so they must promise to be this much quicker. */
const SHORTER_MARGIN = 1.15;

/** The quickest single pass that writes Blosc chunks a block at a time; `undefined` if there is none. */
export function inBlocks(copy: ArrayCopy, resources: Resources): Route | undefined {
  const { target } = copy;
  const spec = onlyBlosc(target.codecs);
  // A block is a run of a chunk's bytes, so it can cut only the slowest axis.
  const axis = target.order.find((one) => target.chunks[one] > 1);
  const plain = !target.variable && target.shards.length === 0 && !isVerbatim(copy);
  if (!resources.localTarget || !spec || axis === undefined || !plain) return undefined;

  const problem = { ...targetProblems(copy)[0], cutCosts: cutCosts(copy, resources) };
  const decodedBytes = chunkBytes(target);
  const rowBytes = decodedBytes / target.chunks[axis];
  const old = target.end?.axis === axis ? target.end.oldSteps : 0;
  let best: Route | undefined;
  for (const length of blockRows(spec, target.chunks[axis], rowBytes)) {
    // The last old step is always read, so that no old chunk goes unchecked and uncounted.
    const from = length * Math.floor(Math.max(0, old - 1) / length);
    const piecewise = { spec, decodedBytes, blockBytes: length * rowBytes, keeps: from > 0 };
    const found: Candidate[] = [];
    for (const threading of threadingsFor(copy, "direct", resources, false, piecewise)) {
      const tiling = fit(threading, target.chunks.with(axis, length), (maxItems) =>
        sweepInBlocks({ ...problem, maxItems }, axis, { length, from }),
      );
      if (tiling) found.push({ threading, tiling, route: routeOf(threading, tiling) });
    }
    const route = quickestFrugal(found)?.route;
    if (route && route.seconds * SHORTER_MARGIN < (best?.seconds ?? Infinity)) best = route;
  }
  return best;
}
