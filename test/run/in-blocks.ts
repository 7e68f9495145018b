import { onlyBlosc } from "../../src/codec/blosc/piecewise.js";
import { sweepInBlocks } from "../../src/plan/blocks.js";
import { fit, passOf, threadingsFor } from "../../src/schedule/threading.js";
import { targetProblems } from "../../src/schedule/tiles.js";

/**
 * A route that writes blocks of a few rows, far shorter than the planner would choose, with a tile of at most `slots` of
 * them. It is `undefined` if there is none.
 */
export function routeInBlocks(copy, resources, { rows, slots, pick }) {
  const { chunks, order, itemSize, codecs, shards } = copy.target;
  const axis = order.find((one) => chunks[one] > 1);
  const spec = onlyBlosc(codecs);
  if (axis === undefined || !spec || shards.length > 0) return undefined;
  const block = chunks.with(axis, 1 + (rows % (chunks[axis] - 1)));
  const [decodedBytes, blockBytes] = [chunks, block].map((shape) => shape.reduce((a, b) => a * b, itemSize));
  const piecewise = { spec, decodedBytes, blockBytes, keeps: false };
  const threadings = [...threadingsFor(copy, "direct", resources, false, piecewise)];
  const threading = threadings[pick % threadings.length];
  const problem = { ...targetProblems(copy)[0], maxItems: (slots * blockBytes) / itemSize };
  const tiling = fit(threading, block, () => sweepInBlocks(problem, axis, { length: block[axis], from: 0 }));
  // A long estimate makes for many short assignments.
  const pass = tiling && { ...passOf(threading, tiling, { reads: 1, decoded: 1, pieces: 0 }), seconds: 1 };
  return pass && { passes: [pass], reads: tiling.reads, seconds: 1 };
}
