import { isDeepStrictEqual } from "node:util";
import { takesWholeChunks } from "../../grid/box.js";
import { type Sweep, type SweepProblem, sweep } from "../../plan/sweep.js";
import { readLevel, readShape } from "../read-unit.js";
import type { ArrayCopy, Pass } from "../task.js";
import type { Resources } from "./buffers.js";
import { cutCosts, leastReads, stepCount, writeCount } from "./cost.js";
import { type Crew, crewMemory, crewsFor, fit, passOf, quickest } from "./crews.js";
import { stagger } from "./stagger.js";

/** The passes that copy an array, and how many reads of source chunks they make. */
export interface Route {
  readonly passes: readonly Pass[];
  readonly reads: number;
  readonly seconds: number;
}

/** An array this quick is not worth sharing out: the other threads take other arrays. */
const BRIEF_SECONDS = 0.005;

/** Threads that share a tile need about this many reads and writes each in a step to stay busy. */
const ITEMS_PER_THREAD = 16;

/** Whether each stored source chunk is, byte for byte, a valid target chunk. Sharding may differ. */
export function isVerbatim({ source, target, sel }: ArrayCopy): boolean {
  return (
    takesWholeChunks(sel, source.chunks, source.shape) &&
    readLevel(source) === source.shards.length &&
    Buffer.compare(source.fill, target.fill) === 0 &&
    (["chunks", "order", "codecs"] as const).every((field) => isDeepStrictEqual(source[field], target[field]))
  );
}

/** The ways to tile a target: by whole chunks or shards, and a shard at a time. */
export function targetProblems(copy: ArrayCopy): Omit<SweepProblem, "maxItems">[] {
  const { target, sel } = copy;
  const problem = { sel, source: readShape(copy.source), target: target.chunks, padded: true };
  const shard = target.shards.at(0)?.shape;
  return shard
    ? [
        { ...problem, target: shard },
        { ...problem, shard },
      ]
    : [problem];
}

/** How many of a remote shard's chunks a tile reads in a row, and the axis on which that run ends. */
function runInShard(
  { copy: { source } }: Crew,
  { extents, source: unit }: Sweep,
): { run: number; axis?: number } {
  const shard = source.shards[readLevel(source) - 1];
  let run = 1;
  for (const axis of shard.order.toReversed()) {
    run *= Math.ceil(Math.min(extents[axis], shard.shape[axis]) / unit[axis]);
    if (extents[axis] < Math.min(shard.shape[axis], source.shape[axis])) return { run, axis };
  }
  return { run };
}

/**
 * The best tiling for a crew. At no cost in reads, it is enlarged until it reads a remote shard's chunks in runs that
 * fill a batch, and a shared one until its steps keep the threads busy.
 */
export function tileFor(
  crew: Crew,
  problem: Omit<SweepProblem, "maxItems">,
  most = Infinity,
): Sweep | undefined {
  const plan = (target: SweepProblem["target"]) =>
    fit(crew, target, (maxItems) => sweep({ ...problem, target, maxItems: Math.min(maxItems, most) }));
  const doubled = ({ target, cost }: Sweep, axis: number) => {
    const length = 2 * target[axis];
    const next =
      (problem.shard?.[axis] ?? length) % length === 0 ? plan(target.with(axis, length)) : undefined;
    return next && next.cost <= cost ? next : undefined;
  };
  const widened = (tiling: Sweep) => {
    if (crew.buffers.slots.batch === 1) return undefined;
    const { run, axis } = runInShard(crew, tiling);
    const short =
      axis !== undefined && run < crew.buffers.slots.batch && tiling.target[axis] < tiling.cuts[axis].length;
    return short ? doubled(tiling, axis) : undefined;
  };
  const busier = (tiling: Sweep) => {
    const items = Math.min(tiling.reads, writeCount(crew.copy)) / stepCount(tiling);
    if (!crew.shared || items >= ITEMS_PER_THREAD * crew.threads) return undefined;
    return tiling.target
      .map((_, axis) => doubled(tiling, axis))
      .findLast((next) => next && stepCount(next) < stepCount(tiling));
  };
  let tiling = plan(problem.target);
  for (let next = tiling; next; next = widened(next) ?? busier(next)) tiling = next;
  return tiling;
}

function routeOf(crew: Crew, tiling: Sweep): Route {
  const pass = passOf(crew, tiling, { reads: tiling.reads, decoded: tiling.cost, pieces: 0 });
  return { passes: [pass], reads: tiling.reads, seconds: pass.seconds };
}

function verbatimRoute(copy: ArrayCopy, resources: Resources): Route | undefined {
  const tiling = sweep({ ...targetProblems(copy)[0], maxItems: Infinity, still: true });
  const crew = [...crewsFor(copy, "verbatim", resources)].find(
    (one) => crewMemory(one, []).bytes <= resources.budget,
  );
  return tiling && crew && routeOf(crew, tiling);
}

/** The quickest way to copy an array with no scratch; `undefined` if none fits. */
export function onePass(copy: ArrayCopy, resources: Resources): Route | undefined {
  if (isVerbatim(copy)) return verbatimRoute(copy, resources);
  const costs = cutCosts(copy, resources);
  const found: { crew: Crew; tiling: Sweep; route: Route }[] = [];
  for (const crew of crewsFor(copy, "direct", resources)) {
    for (const problem of targetProblems(copy)) {
      const tiling = tileFor(crew, { ...problem, cutCosts: costs });
      if (!tiling) continue;
      const route = routeOf(crew, resources.source === "local" ? stagger(copy, tiling) : tiling);
      if (tiling.reads === leastReads(copy) && route.seconds < BRIEF_SECONDS && !crew.shared) return route;
      found.push({ crew, tiling, route });
    }
  }
  // Threads get a tile each only if that reads no more than sharing one would.
  const frugal = found.filter(
    ({ crew, tiling }) =>
      crew.shared ||
      !found.some(
        (other) =>
          other.crew.shared && other.crew.threads === crew.threads && other.tiling.cost < tiling.cost,
      ),
  );
  return quickest(frugal.map(({ route }) => route));
}
