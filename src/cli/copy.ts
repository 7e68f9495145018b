import { existsSync, statSync } from "node:fs";
import type { Part, PartResult } from "../cluster/part.js";
import { type RechunkOptions, type RechunkResult, rechunkStore } from "../engine/internal.js";
import { formatBytes } from "../grid/bytes.js";
import { ArgumentError } from "../grid/errors.js";
import { type CopyFlags, planOptions } from "./flags.js";
import { counted, formatCount, formatSeconds } from "./format.js";
import { withInput } from "./input.js";
import { openProgressBar } from "./progress.js";
import { report } from "./report-error.js";
import { commandLine, withoutSecrets } from "./shell.js";
import { stopSignal } from "./signals.js";
import { print, printJson, warn } from "./terminal.js";
import { uncheckedLines } from "./unchecked.js";
import { holdHeap, optimiseLater, spareMemory } from "./v8.js";

function summary(
  { arrays, bytes, seconds, reads, writes, threads, zstd, resumed, verified }: RechunkResult,
  queued: boolean,
): string {
  return (
    `${resumed ? "Resumed" : "Copied"}${verified ? " and verified" : ""} ${counted(arrays.length, "array")}, ${formatBytes(bytes)}, in ${formatSeconds(seconds)} ` +
    `${resumed ? "more" : `(${formatBytes(bytes / seconds)}/s)`}: ${counted(reads, "read")} and ${counted(writes, "write")} ` +
    (queued
      ? "by the queue's workers."
      : `on ${counted(threads, "thread")}${zstd ? `, with ${zstd} zstd` : ""}.`)
  );
}

function appendSummary({ append, arrays, seconds, reads, writes, verified }: RechunkResult): string {
  const { dimension = "", before = 0, added = 0 } = append ?? {};
  const stored = arrays.filter(({ interim }) => !interim);
  const bytes = stored.reduce((sum, array) => sum + array.bytes, 0);
  const count = new Set(stored.map(({ path }) => path)).size;
  if (added === 0) return `Nothing is new: the target has ${counted(before, "step")} of ${dimension}.`;
  return (
    `Appended${verified ? " and verified" : ""} ${counted(added, "step")} of ${dimension}, which now has ${formatCount(before + added)}, in ${formatSeconds(seconds)}: ` +
    `${counted(reads, "read")} and ${counted(writes, "write")} for ${formatBytes(bytes)} in ${counted(count, "array")}.`
  );
}

function partSummary({ part, seconds, reads, writes }: PartResult): string {
  const { index, count, round, rounds, finished } = part;
  const rest =
    round < rounds ? "When every part has done this round, run each again." : "Other parts remain.";
  return (
    `Part ${index}/${count}${rounds > 1 ? `, round ${round} of ${rounds},` : ""} is done in ${formatSeconds(seconds)}: ` +
    `${counted(reads, "read")} and ${counted(writes, "write")}. ${finished ? "The copy is whole." : rest}`
  );
}

/** The flags that spread a copy over machines. */
interface ClusterFlags {
  readonly part?: Part;
  readonly queue?: string;
}

async function run(
  sources: readonly string[],
  target: string,
  { part, queue }: ClusterFlags,
  options: RechunkOptions,
): Promise<RechunkResult | PartResult> {
  if (part) return (await import("../cluster/part.js")).copyPart(sources, target, part, options);
  if (queue !== undefined) {
    const { copyOnQueue } = await import("../cluster/queue/submit.js");
    return copyOnQueue(sources, target, queue, options, (message) => warn(`warning: ${message}`));
  }
  return rechunkStore(sources, target, options);
}

/** Tells how to go on. An overwrite that has not begun has nothing to resume, so it is simply repeated. */
function adviseResuming(begun: boolean): void {
  const [command, ...args] = process.argv.slice(2);
  const again = !begun && args.includes("--overwrite");
  const rest = args.filter((word) => word !== "--overwrite" && word !== "--resume");
  const end = rest.includes("--") ? rest.indexOf("--") : rest.length;
  const secret = args.some((word) => withoutSecrets(word) !== word);
  warn(`To go on${secret ? ", put the URL's credentials back in and" : ","} run:`);
  warn(`  ${commandLine([command, ...rest.toSpliced(end, 0, again ? "--overwrite" : "--resume")])}`);
}

/**
 * A shell turns `copy *.zarr --overwrite`, with the target forgotten, into a command that replaces the last source.
 * An earlier copy of the sources overlaps them, so a store that can be joined to them is taken for one of them.
 */
async function checkNotASource(sources: readonly string[], target: string, flags: CopyFlags): Promise<void> {
  if (!existsSync(target)) return;
  const joinable = await withInput(
    [...sources, target],
    { ...flags, where: undefined },
    "shape",
    ({ join }) => join !== undefined,
  ).catch(() => false);
  if (!joinable) return;
  const anyway = statSync(target).isDirectory()
    ? " To replace it all the same, quote the glob or remove the store first."
    : "";
  throw new ArgumentError(
    `The target ${target} looks like one more of the sources, so it is left alone. If the target is missing, end the ` +
      `command with a new store's name.${anyway}`,
    "target",
  );
}

/** `rechunkit copy`. */
export async function copy(
  sources: readonly string[],
  target: string,
  flags: CopyFlags & ClusterFlags,
): Promise<void> {
  holdHeap();
  spareMemory(flags.maxMem, [...sources, target]);
  const { tempDir, overwrite, resume, quiet } = flags;
  const signal = stopSignal();
  const bar = quiet ? undefined : await openProgressBar();
  let begun = false;
  let usesScratch = false;
  let chunks = 0;
  try {
    if (overwrite && flags.append === undefined && sources.length > 1)
      await checkNotASource(sources, target, flags);
    const result = await run(sources, target, flags, {
      ...planOptions(flags),
      tempDir,
      overwrite,
      resume,
      flush: flags.flush,
      signal,
      // Notices are printed before the work starts, while the user can still stop it.
      onPlan({ notices, scratchBytes, reads, writes, append }) {
        chunks = reads + writes;
        usesScratch = scratchBytes > 0;
        if (quiet) return;
        const { shards, chunksFor, shardsFor, select, codec, zarrFormat } = flags;
        const grid = flags.chunks ?? shards ?? chunksFor ?? shardsFor;
        const plain = (grid ?? select ?? codec ?? zarrFormat) === undefined && append?.creates !== false;
        if (plain) warn("notice: no --chunks was given, so the copy keeps the source's chunks.");
        for (const notice of notices) warn(`notice: ${notice}`);
      },
      onProgress(progress) {
        if (!begun) optimiseLater(chunks);
        begun = true;
        bar?.update(progress);
      },
    }).finally(() => bar?.stop());
    if (flags.json) printJson(result);
    else if (!quiet)
      print(
        "part" in result
          ? partSummary(result)
          : result.append?.creates === false
            ? appendSummary(result)
            : summary(result, flags.queue !== undefined),
        ...uncheckedLines(result, result.verified ? "copy --verify" : "copy"),
      );
  } catch (error) {
    process.exitCode = report(error);
    if (begun && usesScratch)
      warn(
        "Scratch is kept, in a hidden folder .rechunkit-scratch-*, until the copy is finished or overwritten.",
      );
    // After bad usage, the same arguments would be refused again.
    const canGoOn = signal.aborted || (begun && process.exitCode !== 2);
    if (!canGoOn) return;
    if (flags.append === undefined) adviseResuming(begun);
    else warn("Nothing is lost. To finish the append, run the same command again.");
  }
}
