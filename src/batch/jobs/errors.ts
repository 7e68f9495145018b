import { RechunkitError } from "../../grid/errors.js";
import type { Chunk } from "./chunk.js";
import type { Message } from "./message.js";

/** A function of a job failed. `cause` is what it threw. */
export class JobError extends RechunkitError {
  override name = "JobError";
  /** The chunk that was not done, or null if none was due. */
  readonly chunk: Chunk | null;

  constructor(job: string, { step, chunk }: Message, cause: unknown) {
    const where = chunk ? `${step}, at ${JSON.stringify(chunk.slice)}` : step;
    super(`Job ${job} failed in ${where}: ${cause instanceof Error ? cause.message : String(cause)}`, {
      cause,
    });
    this.chunk = chunk;
  }
}
