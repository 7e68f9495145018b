import { createHash } from "node:crypto";
import type * as BullMQ from "bullmq";
import { RechunkitError } from "../../grid/errors.js";
import type { Chunk } from "./chunk.js";
import { JobError } from "./errors.js";
import { type ChunkedJob, checkJob, delayBetween, messageFor, takeStep } from "./job.js";
import { type Message, parseMessage } from "./message.js";

/** How many chunks of a parallel run are queued in one step. */
const BATCH = 1000;

/** BullMQ's options for an entry of a job. What has failed stays, to be retried. */
export function entryOptions(job: ChunkedJob): BullMQ.JobsOptions {
  const { attempts, retryDelay } = checkJob(job);
  return { attempts, backoff: retryDelay, removeOnComplete: true };
}

/** Queues a batch of chunks as children of a run's entry, and resolves to the first chunk left over. */
async function spread(
  queue: BullMQ.Queue,
  entry: BullMQ.Job,
  job: ChunkedJob,
  message: Message,
  from: Chunk,
) {
  const opts = { ...entryOptions(job), parent: { id: entry.id as string, queue: queue.qualifiedName } };
  const children = [];
  let chunk = from;
  for (; !chunk.isExhausted && children.length < BATCH; chunk = chunk.next()) {
    // If this step is repeated, BullMQ knows by its id a chunk that is still queued.
    const jobId = `${entry.id}-${createHash("sha256").update(`${chunk.slice.start}`).digest("hex").slice(0, 24)}`;
    children.push({ name: job.name, data: { ...message, step: "handle", chunk }, opts: { ...opts, jobId } });
  }
  // One that is done has left the queue, but is on its parent's list.
  const client = await queue.backend.client;
  const keys = children.map(({ opts }) => queue.toKey(opts.jobId));
  const results = await client.hmget(queue.toKey(`${entry.id}:processed`), ...keys);
  await queue.addBulk(children.filter((_, index) => results[index] === null));
  return chunk;
}

/**
 * What a BullMQ worker does with an entry. A run is one entry from start to end, which goes back on the queue with
 * each next message. Adding an entry per chunk would take two writes, and a death between them loses or forks it.
 */
export function processor(bullmq: typeof BullMQ, queue: BullMQ.Queue, jobs: ReadonlyMap<string, ChunkedJob>) {
  return async (entry: BullMQ.Job, token = ""): Promise<void> => {
    const message = parseMessage(entry.data);
    const job = jobs.get(entry.name);
    if (!job) {
      throw new RechunkitError(
        `This worker has no job named ${JSON.stringify(entry.name)}. Give every worker all the jobs of its queue.`,
      );
    }
    if (message.parallel && message.step === "tearDown" && (await entry.moveToWaitingChildren(token))) {
      throw new bullmq.WaitingChildrenError();
    }
    const next =
      message.step === "spread"
        ? messageFor(message, await spread(queue, entry, job, message, message.chunk))
        : await takeStep(job, message).catch((cause) => {
            throw new JobError(job.name, message, cause);
          });
    if (!next) return;
    // One script checks the lock, stores the message and queues it. `entry.updateData` checks no lock, so through it
    // a worker that was given up for dead could turn the run back.
    await queue.backend.moveToDelayed(
      entry.id as string,
      Date.now(),
      delayBetween(job, message, next),
      token,
      {
        skipAttempt: true,
        // Attempts made, stalls and their traces count for one step.
        fieldsToUpdate: { data: JSON.stringify(next), atm: 0, stc: 0, stacktrace: "[]" },
      },
    );
    throw new bullmq.DelayedError();
  };
}
