import { type RechunkResult, rechunkStore } from "../engine/rechunk-store.js";
import { formatBytes } from "../grid/bytes.js";
import { type CopyFlags, planOptions } from "./flags.js";
import { counted, formatSeconds } from "./format.js";
import { openProgressBar } from "./progress.js";
import { print, printJson, warn } from "./terminal.js";

function summary({ arrays, bytes, seconds, reads, writes, threads, zstd }: RechunkResult): string {
  return (
    `Copied ${counted(arrays.length, "array")}, ${formatBytes(bytes)}, in ${formatSeconds(seconds)} ` +
    `(${formatBytes(bytes / seconds)}/s): ${counted(reads, "read")} and ${counted(writes, "write")} ` +
    `on ${counted(threads, "thread")}${zstd ? `, with ${zstd} zstd` : ""}.`
  );
}

/** `rechunkit copy`. */
export async function copy(source: string, target: string, flags: CopyFlags): Promise<void> {
  const bar = flags.quiet ? undefined : await openProgressBar();
  const result = await rechunkStore(source, target, {
    ...planOptions(flags),
    tempDir: flags.tempDir,
    onProgress: bar?.update,
    // Told before the work starts, while there is time to object.
    onPlan({ notices }) {
      if (!flags.quiet) for (const notice of notices) warn(`notice: ${notice}`);
    },
  }).finally(() => bar?.stop());
  if (flags.json) printJson(result);
  else if (!flags.quiet) print(summary(result));
}
