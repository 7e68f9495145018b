import { formatBytes } from "../grid/bytes.js";
import { BudgetError } from "../grid/errors.js";
import type { Access } from "../source/index.js";

const MIB = 2 ** 20;
/** The budget when none is given, unless the job needs more. */
export const DEFAULT_BUDGET = 256 * MIB;
/** The least to which a small machine lowers that. */
const LEAST_DEFAULT = 16 * MIB;

// The process may exceed the budget by this much. That covers Node, two threads and some codec state for each;
// the budget pays for the rest.
export const ALLOWANCE = 128 * MIB;
const FREE_THREADS = 2;
const THREAD_BYTES = 20 * MIB;
const FREE_NATIVE_BYTES = 4 * MIB;
/** Where the budget cannot pay for the clients, fewer connections save this much. If more is unpaid, the job gets one thread. */
const MOST_UNPAID_BYTES = 24 * MIB;

/** The fraction of the available memory that `--max-mem auto` takes. The page cache needs the rest. */
const AUTO_FRACTION = 0.5;

/** The round budgets are the powers of two and the halfway points between them: 256, 384, 512, 768. */
export const roundBudgetAt = (index: number) => (index % 2 === 0 ? 1 : 1.5) * 2 ** Math.floor(index / 2);

/** The largest round budget within some bytes, and its place among them. */
export function roundBudget(bytes: number): { index: number; bytes: number } {
  let index = 0;
  while (roundBudgetAt(index + 1) <= bytes) index++;
  return { index, bytes: roundBudgetAt(index) };
}

/** The budget for `--max-mem auto`. It is rounded, so that a resume most often gets the same plan and keeps its scratch. */
export const autoBudget = (availableBytes: number) =>
  Math.max(LEAST_DEFAULT, roundBudget(AUTO_FRACTION * (availableBytes - ALLOWANCE)).bytes);

/** A budget as the flag that asks for it. */
export const budgetFlag = (bytes: number, round?: (value: number) => number) =>
  `--max-mem ${formatBytes(bytes, round).replace(" ", "")}`;

/** What one thread needs at the least for one array. */
export interface Demand {
  /** Starts the message if the budget is too small, such as `t2m: one target chunk`. */
  readonly what: string;
  /** Bytes in the arena, and outside it. Either may grow with the budget, but more slowly than it. */
  bytes(maxMem: number): { readonly arena: number; readonly native: number };
  /** The same work with the smallest target chunks, if those are the user's to choose. */
  readonly smallest?: Demand["bytes"] | undefined;
}

/** What the user allows a job, and how it reaches its data. */
export interface Limits {
  readonly maxMem: number | undefined;
  /** Takes the place of the default budget, and like it is raised to the job's minimum. */
  readonly autoMem?: number | undefined;
  readonly threads: number;
  readonly passes?: 1 | 2 | undefined;
  /** The most bytes of scratch that an array may hold at once. */
  readonly maxScratch?: number | undefined;
  /** Smaller bands are merged up to about this size. */
  readonly bandBytes?: number | undefined;
  readonly source: Access;
  /** One process writes the target, on a disk of its own, so a chunk's file can cheaply be opened for each block. */
  readonly localTarget?: boolean | undefined;
  /** Scratch lies in a bucket, where each piece costs a request. */
  readonly remoteScratch?: boolean;
  /** The bytes that metadata holds outside the arena. */
  readonly overhead?: number | undefined;
  /** The same for the clients of remote stores. */
  readonly clientBytes?: number | undefined;
  /** The budget cannot pay those in full, so they keep fewer connections. */
  readonly fewRequests?: boolean | undefined;
  /** All the memory that the process may hold. It bounds the budget only if `maxMem` is not given. */
  readonly machineBytes?: number | undefined;
}

/** The same limits once they are settled: `threads` is what the budget has room for. */
export interface Resources extends Limits {
  readonly maxMem: number;
  /** The part of `maxMem` that is for workspaces and tiles. */
  readonly budget: number;
  /** The tile has more use for memory than the slots into which chunks are fetched, so those are halved. */
  readonly fewSlots?: boolean;
}

function needs(demands: readonly Demand[], maxMem: number) {
  let neediest: Omit<Demand, "bytes"> & { arena: number } = { what: "", arena: 0 };
  let native = 0;
  for (const { what, bytes, smallest } of demands) {
    const demand = bytes(maxMem);
    native = Math.max(native, demand.native - FREE_NATIVE_BYTES);
    if (demand.arena > neediest.arena) neediest = { what, smallest, arena: demand.arena };
  }
  const outside = (threads: number) => threads * native + Math.max(0, threads - FREE_THREADS) * THREAD_BYTES;
  return { ...neediest, outside };
}

/**
 * Settles the budget, which is the given one or else the default or the minimum, and how many threads it allows.
 * Reserves overhead (clients, metadata), up to half of what `maxMem` exceeds the job's minimum by.
 */
export function settleResources(demands: readonly Demand[], limits: Limits): Resources {
  const { maxMem: given, overhead = 0, clientBytes = 0, machineBytes = Infinity } = limits;
  const spare = machineBytes - ALLOWANCE;
  const wanted = given ?? limits.autoMem ?? Math.min(DEFAULT_BUDGET, Math.max(LEAST_DEFAULT, spare));
  let maxMem = wanted;
  let need = needs(demands, maxMem);
  while (need.arena + need.outside(1) > maxMem) {
    maxMem = need.arena + need.outside(1);
    need = needs(demands, maxMem);
  }
  const most = given ?? Math.max(DEFAULT_BUDGET, spare);
  if (maxMem > most) {
    const [limit, remedy] =
      given === undefined
        ? [`this machine has ${formatBytes(machineBytes)}`, "Use a larger one"]
        : [`--max-mem is ${formatBytes(given)}`, "Raise it"];
    const least = need.smallest?.(most);
    const helps = least && least.arena + Math.max(0, least.native - FREE_NATIVE_BYTES) <= most;
    const advice = helps
      ? ", or choose smaller chunks"
      : least
        ? ": the source's chunk alone does not fit"
        : "";
    throw new BudgetError(
      `${need.what} needs ${formatBytes(maxMem, Math.ceil)}, but ${limit}. ${remedy}${advice}.`,
      maxMem,
    );
  }
  const reserved = Math.min(overhead + clientBytes, Math.floor((maxMem - need.arena - need.outside(1)) / 2));
  const usable = maxMem - reserved;
  // Threads may not crowd out the tile.
  let threads = Math.min(limits.threads, FREE_THREADS + Math.floor(maxMem / 2 / THREAD_BYTES));
  if (clientBytes - reserved > MOST_UNPAID_BYTES) threads = 1;
  while (threads > 1 && usable - need.outside(threads) < Math.max(need.arena, maxMem / 4)) threads--;
  const fewRequests = limits.fewRequests || reserved < clientBytes;
  return { ...limits, maxMem, budget: usable - need.outside(threads), threads, fewRequests };
}
