// V8's settings hold for the whole process, so only the command line changes them, and as late as it can: Node's own
// modules load more slowly afterwards.

import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { parseBytes } from "../grid/bytes.js";
import { collectOften } from "../store/garbage.js";

/** A smaller budget cannot pay for TLS and a cloud's library beside the optimising compilers. */
const LEAST_FOR_COMPILERS = 24 * 2 ** 20;

/**
 * Has V8 optimise only code that stays hot. Each thread compiles its own copy of the engine, on the cores that do the
 * work, and by default that takes a tenth of a short job's time and gains less. A job of many `chunks` lives in
 * that code, and waits less long. Call it once the work starts.
 */
export function optimiseLater(chunks: number): void {
  const budget = chunks > 10_000 ? 600_000 : 2_000_000;
  // Later versions of V8 do not have the setting, but have a cheaper compiler that comes first.
  if (process.versions.v8.startsWith("11.3.")) setFlagsFromString(`--interrupt-budget=${budget}`);
}

/**
 * Stops the main thread's young generation (V8's nursery) from growing. Loading a cloud's library or a large group's
 * metadata would take it to 32 MiB on Node 20 and beyond on later versions, which is much of the allowance above the
 * budget. It also lets every thread collect its old garbage early.
 */
export function holdHeap(): void {
  setFlagsFromString("--expose-gc");
  let collect: (() => void) | undefined;
  collectOften(() => {
    // Only a context that is made from now on has the function.
    collect ??= runInNewContext("globalThis.gc");
    collect?.();
  });
  // V8 prints a complaint about a setting that it does not know, and later versions are untried.
  if (Number.parseInt(process.versions.v8, 10) > 14) return;
  const hold = () => setFlagsFromString("--semi-space-growth-factor=1");
  hold();
  // Before Node 24, starting a thread undoes it.
  process.on("worker", (worker) => worker.once("online", hold));
}

let sparing = false;

/**
 * Does without optimised JavaScript while a very small budget meets a remote store, or a list that may name one. After
 * Node 20 that saves about 15 MiB, and such a job mostly waits for the network. WebAssembly is optimised as ever.
 */
export function spareMemory(maxMem: string | number | undefined, places: readonly string[]): void {
  const version = Number.parseInt(process.versions.v8, 10);
  if (version < 12 || version > 14) return;
  const remote = places.some((place) => /^(@|(?!file:)[a-z\d]+:\/\/)/i.test(place));
  const small =
    remote && maxMem !== undefined && maxMem !== "auto" && parseBytes(maxMem, "maxMem") < LEAST_FOR_COMPILERS;
  if (small === sparing) return;
  sparing = small;
  const flags = small ? "--no-turbofan --no-maglev --optimize-for-size" : "--turbofan --no-optimize-for-size";
  setFlagsFromString(flags);
  // Node 22 comes without this compiler.
  if (!small && version > 12) setFlagsFromString("--maglev");
}
