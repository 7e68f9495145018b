import { describe } from "../../grid/check.js";
import { RechunkitError } from "../../grid/errors.js";
import { type Chunk, parseChunk } from "./chunk.js";
import { fieldsOf, frozenJson } from "./json.js";

export const VERSION = 1;

/** The one step of a run that is due. Its JSON is all that goes on a queue. */
export type Message = {
  readonly version: typeof VERSION;
  readonly parallel: boolean;
  readonly payload: unknown;
} & (
  | { readonly step: "setUp" | "first" | "tearDown"; readonly chunk: Chunk | null }
  | { readonly step: "handle" | "spread"; readonly chunk: Chunk }
);

/** A message from its JSON form. */
export function parseMessage(json: unknown): Message {
  const { version, step, parallel, chunk, payload } = fieldsOf(json);
  if (version !== VERSION) {
    throw new RechunkitError(
      `The message has format version ${describe(version)}, but this worker reads version ${VERSION}. ` +
        "Upgrade rechunkit, and keep other work on another queue.",
    );
  }
  if (typeof parallel === "boolean") {
    const shared = { version, parallel, payload: frozenJson(payload, "payload") } as const;
    if (step === "handle" || step === "spread") return { ...shared, step, chunk: parseChunk(chunk) };
    if (step === "setUp" || step === "first" || step === "tearDown") {
      return { ...shared, step, chunk: chunk === null ? null : parseChunk(chunk) };
    }
  }
  throw new RechunkitError(
    `The message is damaged: step is ${describe(step)} and parallel is ${describe(parallel)}. Dispatch the job again.`,
  );
}
