import { randomUUID } from "node:crypto";
import { once } from "node:events";
import type { Worker } from "bullmq";
import { describe } from "../../grid/check.js";
import { ArgumentError, RechunkitError } from "../../grid/errors.js";
import { checkSize } from "../size.js";
import { loadBullMQ } from "./bullmq.js";
import type { Chunk } from "./chunk.js";
import { type ChunkedJob, checkDelay, checkJob, type DispatchOptions, firstMessage } from "./job.js";
import { entryOptions, processor } from "./processor.js";

/** How many workers may die on one step before it counts as failed: it may be what kills them. */
const MAX_DEATHS = 5;

/** How a process works on a queue. */
export interface WorkOptions {
  /** The most chunks that it handles at a time. The default is 1. */
  readonly concurrency?: number;
  /** The milliseconds of silence after which it counts as dead. The default is 30,000. */
  readonly lockDuration?: number;
  /** Told of each failed attempt, and of trouble with the connection. The default is `console.error`. */
  readonly onError?: (error: Error) => void;
}

/** A BullMQ queue of chunked jobs. */
export interface JobQueue {
  /** Queues a run of a job, and resolves to its id in BullMQ. */
  dispatch<C extends Chunk, Payload = undefined>(
    job: ChunkedJob<C, Payload>,
    options?: DispatchOptions<C, Payload>,
  ): Promise<string>;
  /** Has this process work on the queue, until `close`. */
  work(jobs: readonly ChunkedJob[], options?: WorkOptions): void;
  /** Queues again every step that has failed. Its run goes on from there. */
  retryFailed(): Promise<void>;
  /** Waits for the chunks that this process has under way, and disconnects. Runs stay on the queue. */
  close(): Promise<void>;
}

function checkConnection(redis: unknown): object {
  if (typeof redis === "object" && redis !== null && !(redis instanceof URL)) return redis;
  const url = String(redis);
  if (URL.canParse(url) && /^rediss?:\/\/[^/]/.test(url)) return { url };
  // The value is not shown, because it may hold a password.
  throw new ArgumentError("redis must be a redis:// or rediss:// URL, or options for ioredis.", "redis");
}

function byName(jobs: readonly ChunkedJob[]): Map<string, ChunkedJob> {
  if (!Array.isArray(jobs) || jobs.length === 0) {
    throw new ArgumentError(`jobs is ${describe(jobs)}, but it must be an array of one job or more.`, "jobs");
  }
  const named = new Map<string, ChunkedJob>();
  for (const job of jobs) {
    checkJob(job);
    if (named.has(job.name)) throw new ArgumentError(`Two jobs are named ${job.name}. Rename one.`, "jobs");
    named.set(job.name, job);
  }
  return named;
}

/** Connects to a queue. `redis` is a `redis://` or `rediss://` URL, or options for ioredis. */
export async function openQueue(name: string, redis: string | object): Promise<JobQueue> {
  if (typeof name !== "string" || !/^[^:]+$/.test(name)) {
    throw new ArgumentError(`name is ${describe(name)}, but it must be a string without a colon.`, "name");
  }
  const connection = checkConnection(redis);
  const bullmq = await loadBullMQ("openQueue");
  const queue = new bullmq.Queue(name, { connection });
  // A lost connection is made again, and a call that gives up on it rejects.
  queue.on("error", () => {});
  // Left alone, BullMQ would wait for ever on a wrong address.
  const refused = once(queue, "error").then(([error]) => Promise.reject(error));
  await Promise.race([queue.waitUntilReady(), refused]).catch(async (cause) => {
    await queue.close();
    throw new RechunkitError(
      `Queue ${name} did not connect to Redis: ${cause.message || cause.code}. Check the address and the password.`,
    );
  });

  const workers: Worker[] = [];
  let closing: Promise<void> | undefined;
  function checkOpen() {
    if (closing) throw new RechunkitError(`Queue ${name} is closed. Open it again with openQueue.`);
  }
  return {
    async dispatch(job, options) {
      checkOpen();
      // With an id of our own, a command that is sent again after a lost reply starts no second run.
      const jobId = randomUUID();
      const settings = { ...entryOptions(job), jobId };
      await queue.add(job.name, firstMessage(options), settings);
      return jobId;
    },
    work(jobs, { concurrency = 1, lockDuration = 30_000, onError = console.error } = {}) {
      checkOpen();
      const worker = new bullmq.Worker(name, processor(bullmq, queue, byName(jobs)), {
        connection,
        concurrency: checkSize(concurrency, "concurrency"),
        lockDuration: checkDelay(lockDuration, "lockDuration", 1),
        stalledInterval: lockDuration,
        maxStalledCount: MAX_DEATHS,
      });
      workers.push(worker.on("error", onError).on("failed", (_, error) => onError(error)));
    },
    async retryFailed() {
      checkOpen();
      await queue.retryJobs();
    },
    close() {
      closing ??= Promise.all(workers.map((worker) => worker.close())).then(() => queue.close());
      return closing;
    },
  };
}
