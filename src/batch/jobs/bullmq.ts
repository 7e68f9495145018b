import type * as BullMQ from "bullmq";
import { RechunkitError } from "../../grid/errors.js";

/** Loads BullMQ, which is an optional peer, as is its Redis client. `what` names the feature that needs them. */
export async function loadBullMQ(what: string): Promise<typeof BullMQ> {
  try {
    // BullMQ looks for its client only on connecting, and then reports the lack as an event.
    const [bullmq] = await Promise.all([import("bullmq"), import("ioredis")]);
    return bullmq;
  } catch (cause) {
    throw new RechunkitError(
      `${what} needs BullMQ and ioredis, which did not load. Install them with: npm install bullmq ioredis`,
      { cause },
    );
  }
}
