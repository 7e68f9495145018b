import { checkFlag, describe } from "../../grid/check.js";
import { ArgumentError } from "../../grid/errors.js";
import { checkSize } from "../size.js";
import { type Chunk, checkChunk, isChunk } from "./chunk.js";
import { fieldsOf, frozenJson } from "./json.js";
import { type Message, VERSION } from "./message.js";

/** Work that is done a chunk at a time. Every function may be async. */
export interface ChunkedJob<C extends Chunk = Chunk, Payload = unknown> {
  /** What a worker finds the job by. */
  readonly name: string;
  /** The first chunk, or null if there is nothing to do. */
  first(payload: Payload): C | null | PromiseLike<C | null>;
  /** Does one chunk. Return `false` to stop, or a chunk to have it come next. */
  handle(chunk: C, payload: Payload): unknown;
  /** Runs once, before anything else. */
  setUp?(payload: Payload): unknown;
  /** Runs once, after the last chunk or an early stop, but not after a failure. */
  tearDown?(payload: Payload): unknown;
  /** Milliseconds between one chunk and the next. The default is 0. */
  readonly delay?: number;
  /** How often each chunk and hook is tried. The default is 1. */
  readonly attempts?: number;
  /** Milliseconds between attempts. The default is 0. */
  readonly retryDelay?: number;
}

/** What differs between two runs of a job. */
export interface DispatchOptions<C extends Chunk = Chunk, Payload = unknown> {
  /** Any JSON value. Each function of the job gets a frozen copy. */
  readonly payload?: Payload;
  /** The chunk to start from, in place of the job's first. */
  readonly from?: C;
  /** Dispatch all chunks at once, so that none waits for another. The default is false. */
  readonly parallel?: boolean;
}

/** Checked milliseconds. A timer that is set for 2^31 or more fires at once. */
export function checkDelay(value: unknown, argument: string, least: 0 | 1 = 0): number {
  const delay = checkSize(value, argument, least);
  if (delay < 2 ** 31) return delay;
  throw new ArgumentError(`${argument} is ${delay}, but it must be under 2^31 ms, or 24 days.`, argument);
}

/** Checks a job, and returns its settings with their defaults. */
export function checkJob(job: ChunkedJob) {
  const fields = fieldsOf(job);
  const refuse = (key: string, wanted: string) =>
    new ArgumentError(`A job's ${key} is ${describe(fields[key])}, but it must be ${wanted}.`, key);
  if (typeof fields.name !== "string" || !fields.name) throw refuse("name", "a string that is not empty");
  const hooks = ["setUp", "tearDown"].filter((key) => fields[key] !== undefined);
  for (const key of ["first", "handle", ...hooks]) {
    if (typeof fields[key] !== "function") throw refuse(key, "a function");
  }
  return {
    delay: checkDelay(job.delay ?? 0, "delay"),
    attempts: checkSize(job.attempts ?? 1, "attempts"),
    retryDelay: checkDelay(job.retryDelay ?? 0, "retryDelay"),
  };
}

function checkStart(value: unknown, argument: string, parallel: boolean): Chunk {
  const chunk = checkChunk(value, argument);
  if (!parallel || (chunk.kind === "page" ? chunk.totalItems : chunk.max) !== Infinity) return chunk;
  throw new ArgumentError(
    "Chunks without an end cannot be dispatched all at once. Give a max or totalItems, or leave out parallel.",
    "parallel",
  );
}

/** The message that starts a run. */
export function firstMessage(options: DispatchOptions | undefined): Message {
  const parallel = checkFlag(options?.parallel, "parallel", false);
  const chunk = options?.from === undefined ? null : checkStart(options.from, "from", parallel);
  return {
    version: VERSION,
    step: "setUp",
    parallel,
    chunk,
    payload: frozenJson(options?.payload, "payload"),
  };
}

/** The message that takes a run on to a chunk, or to its end if there is none. */
export function messageFor(message: Message, chunk: Chunk | null): Message {
  if (!chunk || chunk.isExhausted) return { ...message, step: "tearDown", chunk: null };
  return { ...message, step: message.parallel ? "spread" : "handle", chunk };
}

/** The milliseconds between two steps. */
export function delayBetween(job: ChunkedJob, done: Message, due: Message): number {
  return done.step === "handle" && due.step === "handle" ? (job.delay ?? 0) : 0;
}

/**
 * Does a step, other than `spread`, which is the runner's own. Resolves to the step that follows, if one does.
 * Each step calls one function of the job, so that a retry repeats no other.
 */
export async function takeStep(job: ChunkedJob, message: Message): Promise<Message | undefined> {
  const { payload, parallel } = message;
  switch (message.step) {
    case "setUp":
      await job.setUp?.(payload);
      return message.chunk ? messageFor(message, message.chunk) : { ...message, step: "first" };
    case "first": {
      const chunk = await job.first(payload);
      return messageFor(message, chunk === null ? null : checkStart(chunk, "first()", parallel));
    }
    case "handle": {
      const result = await job.handle(message.chunk, payload);
      if (parallel) return;
      return messageFor(message, result === false ? null : isChunk(result) ? result : message.chunk.next());
    }
    case "tearDown":
      await job.tearDown?.(payload);
  }
}
