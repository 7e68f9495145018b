import { isDeepStrictEqual } from "node:util";
import { takesWholeChunks } from "../grid/box.js";
import { type Sweep, type SweepProblem, sweep } from "../plan/sweep.js";
import type { Tiling } from "../plan/tiling.js";
import { readLevel } from "../source/index.js";
import type { Resources } from "./budget.js";
import { layOutBuffers } from "./buffers.js";
import { cutCosts, leastReads } from "./cost.js";
import type { ArrayCopy, Pass } from "./pass.js";
import { shiftCuts } from "./shift-cuts.js";
import { memoryOf, passOf, quickest, type Threading, threadingsFor } from "./threading.js";
import { targetProblems, tileFor } from "./tiles.js";

/** The passes that copy an array, and how many reads of source chunks they make. */
export interface Route {
  readonly passes: readonly Pass[];
  /** Set if two passes take the array a band at a time. Each band is a unit of this. */
  readonly bands?: Tiling | undefined;
  readonly reads: number;
  readonly seconds: number;
}

/** An array this quick is not worth dividing among threads: the other threads take other arrays. */
const BRIEF_SECONDS = 0.005;

/** Whether each stored source chunk is, byte for byte, a valid target chunk. Sharding may differ. */
export function isVerbatim({ source, target, sel }: ArrayCopy): boolean {
  return (
    !source.joined &&
    !source.manifest &&
    !target.storesAll &&
    takesWholeChunks(sel, source.chunks, source.shape) &&
    readLevel(source) === source.shards.length &&
    Buffer.compare(source.fill, target.fill) === 0 &&
    (["chunks", "order", "codecs"] as const).every((field) => isDeepStrictEqual(source[field], target[field]))
  );
}

/** The route whose one pass runs a tiling. */
export function routeOf(threading: Threading, tiling: Sweep): Route {
  const pass = passOf(threading, tiling, { reads: tiling.reads, decoded: tiling.cost, pieces: 0 });
  return { passes: [pass], reads: tiling.reads, seconds: pass.seconds };
}

function verbatimRoute(copy: ArrayCopy, resources: Resources): Route | undefined {
  const tiling = sweep({ ...targetProblems(copy)[0], maxItems: Infinity, noSlide: true });
  const threading = [...threadingsFor(copy, "verbatim", resources)].find(
    (one) => memoryOf(one, []).bytes <= resources.budget,
  );
  return tiling && threading && routeOf(threading, tiling);
}

/** A way to run one pass. */
export interface Candidate {
  readonly threading: Threading;
  readonly tiling: Sweep;
  readonly route: Route;
}

/** The quickest of some ways. Threads get a tile each only if that reads no more than sharing one would. */
export function quickestFrugal(found: readonly Candidate[]): Candidate | undefined {
  const frugal = found.filter(
    ({ threading, tiling }) =>
      threading.shared ||
      !found.some(
        (other) =>
          other.threading.shared &&
          other.threading.threads === threading.threads &&
          other.tiling.cost < tiling.cost,
      ),
  );
  return quickest(frugal.map((one) => ({ ...one, seconds: one.route.seconds })));
}

/** Requests cost money as well as time, so a team's slots give way to a larger tile that saves some. */
function withFewSlots(
  { threading, route }: Candidate,
  cutCosts: SweepProblem["cutCosts"],
): Route | undefined {
  const { copy, resources, threads } = threading;
  const lean = {
    ...threading,
    buffers: layOutBuffers(copy, "direct", { ...resources, threads, fewSlots: true }),
  };
  const larger = targetProblems(copy).flatMap((problem) => {
    const tiling = tileFor(lean, { ...problem, cutCosts });
    return tiling && tiling.reads < route.reads ? routeOf(lean, tiling) : [];
  });
  return quickest([route, ...larger]);
}

/** The quickest way to copy an array with no scratch, a whole target chunk at a time; `undefined` if none fits. */
export function onePass(copy: ArrayCopy, resources: Resources): Route | undefined {
  if (isVerbatim(copy)) return verbatimRoute(copy, resources);
  const costs = cutCosts(copy, resources);
  const found: Candidate[] = [];
  for (const threading of threadingsFor(copy, "direct", resources)) {
    for (const problem of targetProblems(copy)) {
      const tiling = tileFor(threading, { ...problem, cutCosts: costs });
      if (!tiling) continue;
      const route = routeOf(threading, resources.source === "local" ? shiftCuts(copy, tiling) : tiling);
      if (tiling.reads === leastReads(copy) && route.seconds < BRIEF_SECONDS && !threading.shared)
        return route;
      found.push({ threading, tiling, route });
    }
  }
  const best = quickestFrugal(found);
  const rereads = best?.threading.shared && best.route.reads > leastReads(copy);
  return rereads && resources.source !== "local" ? withFewSlots(best, costs) : best?.route;
}
