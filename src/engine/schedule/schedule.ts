import { totalmem } from "node:os";
import { UnsupportedError } from "../../codec/errors.js";
import { formatBytes } from "../../grid/bytes.js";
import { checkCount } from "../../grid/check.js";
import { BudgetError, RechunkitError } from "../../grid/errors.js";
import { volume } from "../cells.js";
import { chunkBytes, readShape } from "../read-unit.js";
import type { ArrayCopy, Pass } from "../task.js";
import { nativeBytes, type Resources } from "./buffers.js";
import { leastReads, writeCount } from "./cost.js";
import { type Crew, crewMemory, crewsFor, quickest } from "./crews.js";
import { isVerbatim, onePass, type Route } from "./one-pass.js";
import { splitCrews, twoPasses } from "./two-passes.js";

const MIB = 2 ** 20;
const DEFAULT_BUDGET = 256 * MIB;

// The process may pass the budget by 128 MiB. That covers Node, two threads and some codec state for each;
// the budget pays for the rest.
const FREE_THREADS = 2;
const THREAD_BYTES = 20 * MIB;
const FREE_NATIVE_BYTES = 4 * MIB;

/** What the user allows a job. */
export interface Limits {
  readonly maxMem: number | undefined;
  readonly threads: number;
  readonly passes: 1 | 2 | undefined;
  readonly source: Resources["source"];
}

/** How a whole job runs. */
export interface Schedule {
  readonly maxMem: number;
  /** The part of `maxMem` that is for workspaces and tiles. */
  readonly budget: number;
  readonly threads: number;
  /** One for each copy. That of an empty array has no passes. */
  readonly routes: readonly Route[];
}

/** The bytes that a pass takes on all its threads. */
export function passBytes({ threads, shared, buffers, tileBytes }: Pass): number {
  return threads * buffers.bytes + (shared ? 1 : threads) * tileBytes;
}

const nameOf = (copy: ArrayCopy) => copy.source.path || "The array";

/** Runs `action`, naming the array in an error. */
function about<Result>(copy: ArrayCopy, action: () => Result): Result {
  try {
    return action();
  } catch (error) {
    if (error instanceof RechunkitError) error.message = `${nameOf(copy)}: ${error.message}`;
    throw error;
  }
}

/**
 * Scratch cannot hold strings. Nor does a verbatim copy go through it, even if asked to: its target keeps
 * codecs that are only read, and filters that would change values if they ran again.
 */
function passChoices(copy: ArrayCopy, { passes }: Limits): { one: boolean; two: boolean } {
  if (copy.source.variable || isVerbatim(copy)) return { one: true, two: false };
  return { one: passes !== 2, two: passes !== 1 };
}

const kindOf = (copy: ArrayCopy): Pass["kind"] => (isVerbatim(copy) ? "verbatim" : "direct");

/** The least that an array takes of the arena. */
function leastBytes(copy: ArrayCopy, limits: Limits, budget: number): number {
  const resources = { budget, threads: 1, source: limits.source };
  const least = (crews: Iterable<Crew>, extents = copy.target.chunks) =>
    Math.min(...[...crews].map((crew) => crewMemory(crew, extents).bytes));
  const { one, two } = passChoices(copy, limits);
  const bytes = Math.min(
    one ? least(crewsFor(copy, kindOf(copy), resources)) : Infinity,
    two
      ? Math.max(
          least(splitCrews(copy, resources), readShape(copy.source)),
          least(crewsFor(copy, "merge", resources)),
        )
      : Infinity,
  );
  if (bytes < Infinity) return bytes;
  const largest = formatBytes(Math.max(chunkBytes(copy.source), chunkBytes(copy.target)));
  throw new UnsupportedError(`A chunk of ${largest} is too large: with its encoding it must fit in 3.8 GiB.`);
}

/** What a job needs at this budget: `outside` the arena for so many threads, and in it for its neediest array. */
function needs(copies: readonly ArrayCopy[], limits: Limits, maxMem: number) {
  let neediest = { copy: copies[0], bytes: 0 };
  let native = 0;
  for (const copy of copies) {
    about(copy, () => {
      const resources = { budget: maxMem, threads: 1, source: limits.source };
      native = Math.max(native, nativeBytes(copy, kindOf(copy), resources) - FREE_NATIVE_BYTES);
      const bytes = leastBytes(copy, limits, maxMem);
      if (bytes > neediest.bytes) neediest = { copy, bytes };
    });
  }
  const outside = (threads: number) => threads * native + Math.max(0, threads - FREE_THREADS) * THREAD_BYTES;
  return { ...neediest, outside, total: neediest.bytes + outside(1) };
}

/** The least budget from `start` on that is enough. Some buffers grow with the budget, but more slowly than it. */
function enough(copies: readonly ArrayCopy[], limits: Limits, start: number): number {
  const { total } = needs(copies, limits, start);
  return total <= start ? start : enough(copies, limits, total);
}

function settleBudget(copies: readonly ArrayCopy[], limits: Limits): number {
  const wanted = limits.maxMem ?? DEFAULT_BUDGET;
  const minimum = enough(copies, limits, wanted);
  const machine = Math.min(totalmem(), process.constrainedMemory() || Infinity);
  if (minimum === wanted || (limits.maxMem === undefined && minimum + 128 * MIB <= machine)) return minimum;
  const { copy } = needs(copies, limits, minimum);
  const limit =
    limits.maxMem === undefined
      ? `this machine has ${formatBytes(machine)}. Choose`
      : `--max-mem is ${formatBytes(wanted)}. Raise it, or choose`;
  throw new BudgetError(
    `${nameOf(copy)}: one target chunk of ${formatBytes(chunkBytes(copy.target))}, with the buffers to read and ` +
      `encode it, needs ${formatBytes(minimum)} (${minimum} bytes), but ${limit} smaller chunks.`,
    minimum,
  );
}

function routeFor(copy: ArrayCopy, limits: Limits, resources: Resources): Route {
  checkCount(Math.max(leastReads(copy), writeCount(copy)), "the number of chunks", "chunks");
  const { one, two } = passChoices(copy, limits);
  const direct = one ? onePass(copy, resources) : undefined;
  const route = quickest([
    direct,
    two && direct?.reads !== leastReads(copy) ? twoPasses(copy, resources) : undefined,
  ]);
  if (!route) throw new BudgetError("No tile fits --max-mem. Raise it.", resources.budget + 1);
  checkCount(route.reads, "the number of reads", "chunks");
  return route;
}

/** Decides each array's passes, tiles and threads. The result depends on nothing but the arguments and the zstd in use. */
export function schedule(copies: readonly ArrayCopy[], limits: Limits): Schedule {
  const filled = copies.filter(({ sel }) => volume(sel) > 0);
  const maxMem = settleBudget(filled, limits);
  const { bytes, outside } = needs(filled, limits, maxMem);
  // Threads may not crowd out the tile.
  let threads = Math.min(limits.threads, FREE_THREADS + Math.floor(maxMem / 2 / THREAD_BYTES));
  while (threads > 1 && maxMem - outside(threads) < Math.max(bytes, maxMem / 4)) threads--;
  const resources = { budget: maxMem - outside(threads), threads, source: limits.source };
  const routes = copies.map((copy) =>
    volume(copy.sel) > 0
      ? about(copy, () => routeFor(copy, limits, resources))
      : { passes: [], reads: 0, seconds: 0 },
  );
  return { maxMem, budget: resources.budget, threads, routes };
}
