import type { PlannedJob, RemoteCost } from "../engine/internal.js";
import { formatBytes } from "../grid/bytes.js";
import { someNames } from "../zarr/index.js";
import type { ComparedPlan } from "./comparison.js";
import { counted, formatChunks, formatCount, formatShape } from "./format.js";

const NOT_COUNTED = "n/a";
const BUDGET_NAMES = ["half", "this plan", "twice", "four times"];

const bytesOrNone = (bytes: number | null) => (bytes ? formatBytes(bytes) : "-");

const remoteCells = ({ requests, bytes, estimated }: RemoteCost) =>
  [formatCount(requests), bytes === null ? "?" : formatBytes(bytes)].map((cell) =>
    estimated ? `~${cell}` : cell,
  );

/** A head and a row for each array. The first three columns are text. */
export function arrayTable({ arrays, remote }: ComparedPlan): string[][] {
  const rows = arrays.map((array) => [
    (array.path || "/") + (array.interim ? " (to scratch)" : ""),
    formatShape(array.shape),
    array.verbatim && !array.sourceShards && !array.targetShards
      ? `${formatShape(array.targetChunks)} (kept)`
      : `${formatChunks(array.sourceChunks, array.sourceShards)} → ${formatChunks(array.targetChunks, array.targetShards)}`,
    ...[array.reads, array.minReads, array.simpleReads, array.lcmReads, array.writes, array.passes].map(
      (count) => (count === null ? NOT_COUNTED : formatCount(count)),
    ),
    formatBytes(array.memoryBytes),
    bytesOrNone(array.scratchBytes),
    ...(array.remote ? remoteCells(array.remote) : []),
  ]);
  const heads = "array shape chunks reads floor simple lcm writes passes memory scratch".split(" ");
  return [remote ? [...heads, "requests", "fetched"] : heads, ...rows];
}

/** What the array table's marks mean, if it has any, and which arrays go by bands. */
export function arrayNotes({ arrays }: ComparedPlan): string[] {
  const marked = arrays.some(({ lcmReads }) => lcmReads === null);
  const banded = arrays.filter(({ bands }) => bands > 1);
  const whole = arrays.reduce((sum, { passes, bytes }) => sum + (passes === 2 ? bytes : 0), 0);
  return [
    ...(marked ? [`${NOT_COUNTED}: there are too many chunks to count lcm's reads one by one.`] : []),
    ...banded.map(
      ({ path, bands }) => `${path || "The array"} goes through scratch in ${counted(bands, "band")}.`,
    ),
    ...(banded.length > 0
      ? [
          `--part cannot go by bands: it needs ${formatBytes(whole)} of scratch or, under a smaller --max-scratch, takes one pass.`,
        ]
      : []),
  ];
}

/** Which arrays are written a block at a time, since other kinds of copy cannot do that. */
export function blockNotes({ arrays, append }: PlannedJob): string[] {
  const names = arrays.flatMap(({ route, layout }) =>
    route.passes.at(0)?.piecewise ? layout.path || "the array" : [],
  );
  if (names.length === 0 || append) return [];
  return [
    `The chunks of ${someNames(names)} are written a block at a time. Only one process on a local disk does that: name another target with --target.`,
  ];
}

/** A head and a row for each budget. The first column is text. */
export function budgetTable({ budgets }: ComparedPlan): string[][] {
  const rows = budgets.map(({ maxMem, reads, passes, memoryBytes, scratchBytes }, index) => [
    BUDGET_NAMES[index],
    formatBytes(maxMem),
    reads === null ? "too small" : formatCount(reads),
    String(passes ?? "-"),
    bytesOrNone(memoryBytes),
    bytesOrNone(scratchBytes),
  ]);
  return [["budget", "--max-mem", "reads", "passes", "memory", "scratch"], ...rows];
}

/** The whole job in a sentence. */
export function planSummary(plan: ComparedPlan): string {
  return (
    `${formatBytes(plan.bytes)} in ${counted(plan.reads, "read")} and ${counted(plan.writes, "write")}, on ` +
    `${counted(plan.threads, "thread")} with ${formatBytes(plan.memoryBytes)} of the ${formatBytes(plan.maxMem)} budget.`
  );
}

/** What an append adds, and what it must write again. */
export function appendLines({ append, arrays }: ComparedPlan): string[] {
  if (!append) return [];
  const { dimension, creates, before, added } = append;
  const steps = (count: number) => `${counted(count, "step")} of ${dimension}`;
  if (creates) return [`The append creates the store, with ${steps(added)}.`];
  if (arrays.length === 0)
    return [`Nothing is new: the target has ${steps(before)}, and nothing would be written.`];
  return [
    `The append adds ${steps(added)} to ${formatCount(before)}. The shapes above are what it writes: the new steps, and the old ones that share their chunks or shards.`,
  ];
}
