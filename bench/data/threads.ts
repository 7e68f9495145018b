import { once } from "node:events";
import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import type { Layout } from "./layout.js";

/** What to do to every file of the array in `folder`. */
export type Task = { readonly folder: string; readonly layout: Layout } & (
  | { readonly kind: "generate" | "checksum" }
  | { readonly kind: "recode"; readonly target: string }
);

/** The checksum of the values seen, and the seconds of work, without start-up. */
export interface Share {
  readonly checksum: number;
  readonly seconds: number;
}

/** Runs a task on worker threads. */
export async function runTask(task: Task, threads = availableParallelism()): Promise<Share> {
  const workerData = { task, threads, next: new Int32Array(new SharedArrayBuffer(4)) };
  const url = new URL("./worker.js", import.meta.url);
  const workers = Array.from({ length: threads }, () => new Worker(url, { workerData }));
  try {
    const shares = await Promise.all(
      workers.map(async (worker) => (await once(worker, "message"))[0] as Share),
    );
    return {
      checksum: shares.reduce((sum, { checksum }) => (sum + checksum) | 0, 0),
      seconds: Math.max(...shares.map(({ seconds }) => seconds)),
    };
  } finally {
    await Promise.all(workers.map((worker) => worker.terminate()));
  }
}
