import { Roots } from "../cluster/queue/roots.js";
import { runWorker } from "../cluster/queue/worker.js";
import { type StoreFlags, storeOptions } from "./flags.js";
import { formatSeconds } from "./format.js";
import { stopSignal } from "./signals.js";
import { print, warn } from "./terminal.js";
import { holdHeap, spareMemory } from "./v8.js";

interface WorkerFlags extends StoreFlags {
  readonly queue: string;
  readonly root: readonly string[];
  readonly threads?: number;
  readonly quiet?: boolean;
}

/** `rechunkit worker`. */
export async function worker(flags: WorkerFlags): Promise<void> {
  holdHeap();
  const machine = { roots: new Roots(flags.root), threads: flags.threads, ...storeOptions(flags) };
  await runWorker(flags.queue, machine, stopSignal(), {
    onReady(queue) {
      if (!flags.quiet) warn(`Waiting for tasks from ${queue}.`);
    },
    onStart: ({ options, source, target }) => spareMemory(options.maxMem, [source, target]),
    onDone({ target, round, share }, seconds) {
      if (flags.json) print(JSON.stringify({ target, round: round + 1, task: share + 1, seconds }));
      else if (!flags.quiet)
        print(`${target}: task ${share + 1} of round ${round + 1} took ${formatSeconds(seconds)}.`);
    },
    onWarning: (message) => warn(`warning: ${message}`),
  });
}
