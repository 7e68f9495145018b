import { verifyStore } from "../engine/internal.js";
import { formatBytes } from "../grid/bytes.js";
import { type CopyFlags, sourceOptions } from "./flags.js";
import { counted } from "./format.js";
import { openProgressBar } from "./progress.js";
import { print, printJson } from "./terminal.js";
import { uncheckedLines } from "./unchecked.js";
import { holdHeap, spareMemory } from "./v8.js";

/** `rechunkit verify`. */
export async function verify(sources: readonly string[], target: string, flags: CopyFlags): Promise<void> {
  holdHeap();
  spareMemory(flags.maxMem, [...sources, target]);
  const { select, maxMem, threads } = flags;
  const bar = flags.quiet ? undefined : await openProgressBar();
  const options = { select, maxMem, threads, ...sourceOptions(flags), onProgress: bar?.update };
  const result = await verifyStore(sources, target, options).finally(() => bar?.stop());
  const bytes = result.arrays.reduce((sum, array) => sum + array.bytes, 0);
  if (flags.json) printJson(result);
  else if (result.difference) print(`Different. ${result.difference.message}`);
  else if (!flags.quiet)
    print(
      `Equal: the metadata, and ${formatBytes(bytes)} in ${counted(result.arrays.length, "array")}.`,
      ...uncheckedLines(result, "verify"),
    );
  if (!result.equal) process.exitCode = 1;
}
