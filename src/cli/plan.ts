import { prepareJob } from "../engine/job.js";
import { reportPlan, type StorePlan } from "../engine/report.js";
import { formatBytes } from "../grid/bytes.js";
import { type CopyFlags, planOptions } from "./flags.js";
import { counted, formatChunks, formatCount, formatShape, formatTable } from "./format.js";
import { type ShapeFlags, withSubject } from "./subject.js";
import { print, printJson, warn } from "./terminal.js";

function planLines(plan: StorePlan): string[] {
  const rows = plan.arrays.map((array) => [
    array.path || "/",
    formatShape(array.shape),
    array.verbatim && !array.sourceShards && !array.targetShards
      ? `${formatShape(array.targetChunks)} (kept)`
      : `${formatChunks(array.sourceChunks, array.sourceShards)} → ${formatChunks(array.targetChunks, array.targetShards)}`,
    ...[array.reads, array.minReads, array.simpleReads, array.writes, array.passes].map(formatCount),
    formatBytes(array.memoryBytes),
    array.scratchBytes ? formatBytes(array.scratchBytes) : "-",
  ]);
  const heads = [
    "array",
    "shape",
    "chunks",
    "reads",
    "floor",
    "simple",
    "writes",
    "passes",
    "memory",
    "scratch",
  ];
  return [
    ...formatTable([heads, ...rows], 3),
    "",
    `${formatBytes(plan.bytes)} in ${counted(plan.reads, "read")} and ${counted(plan.writes, "write")}, on ` +
      `${counted(plan.threads, "thread")} with ${formatBytes(plan.memoryBytes)} of the ${formatBytes(plan.maxMem)} budget.`,
  ];
}

/** `rechunkit plan`. */
export async function plan(source: string | undefined, flags: CopyFlags & ShapeFlags): Promise<void> {
  const result = await withSubject(source, flags, true, async (store, imagined) =>
    reportPlan(await prepareJob(store, planOptions(flags), imagined ? "local" : undefined)),
  );
  if (!flags.quiet) for (const notice of result.notices) warn(`notice: ${notice}`);
  if (flags.json) printJson(result);
  else print(...planLines(result));
}
