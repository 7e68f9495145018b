import { setImmediate, setTimeout } from "node:timers/promises";
import { checkSize } from "../size.js";
import { allChunks, type Chunk } from "./chunk.js";
import { JobError } from "./errors.js";
import {
  type ChunkedJob,
  checkJob,
  type DispatchOptions,
  delayBetween,
  firstMessage,
  messageFor,
  takeStep,
} from "./job.js";
import type { Message } from "./message.js";

/** A run in this process. */
export interface RunOptions<C extends Chunk = Chunk, Payload = unknown> extends DispatchOptions<C, Payload> {
  /** With `parallel`, the most chunks that are handled at a time. The default is 16. */
  readonly concurrency?: number;
  /** Ends the run, once the chunks under way are done. */
  readonly signal?: AbortSignal;
}

/** Runs a job in this process, to its end. Rejects with a `JobError` when a chunk or hook has no attempt left. */
export async function runJob<C extends Chunk, Payload = undefined>(
  job: ChunkedJob<C, Payload>,
  options?: RunOptions<C, Payload>,
): Promise<void> {
  const { attempts, retryDelay } = checkJob(job);
  const concurrency = checkSize(options?.concurrency ?? 16, "concurrency");
  const signal = options?.signal;

  async function attempt(message: Message, delay: number) {
    for (let tries = 1; ; tries++) {
      // Even without a delay the event loop gets a turn, or a job of synchronous chunks could not be aborted.
      await (delay ? setTimeout(delay, null, { signal }).catch(() => {}) : setImmediate());
      signal?.throwIfAborted();
      try {
        return await takeStep(job, message);
      } catch (cause) {
        if (tries === attempts) throw new JobError(job.name, message, cause);
        delay = retryDelay;
      }
    }
  }

  async function spread(message: Message, first: Chunk) {
    const running = new Set<Promise<unknown>>();
    let failure: { order: number; error: unknown } | undefined;
    let wake = () => {};
    let started = 0;
    for (const chunk of allChunks(first)) {
      if (running.size === concurrency) await new Promise<void>((resolve) => (wake = resolve));
      if (failure) break;
      const order = started++;
      const task = attempt({ ...message, step: "handle", chunk }, 0)
        .catch((error) => {
          // The earliest chunk's error is kept, so that starting again from it leaves none out.
          if (!failure || order < failure.order) failure = { order, error };
        })
        .finally(() => {
          running.delete(task);
          wake();
        });
      running.add(task);
    }
    await Promise.all(running);
    if (failure) throw failure.error;
    return messageFor(message, null);
  }

  let delay = 0;
  for (let message: Message | undefined = firstMessage(options); message; ) {
    const done: Message = message;
    message = await (done.step === "spread" ? spread(done, done.chunk) : attempt(done, delay));
    if (message) delay = delayBetween(job, done, message);
  }
}
