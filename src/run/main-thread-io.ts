import { CorruptError } from "../codec/errors.js";
import { Fetcher, type Inputs } from "../source/index.js";
import type { Store, WritableStore } from "../store/store.js";
import type { Assignment, MainThreadIo } from "./assignment.js";

/** Beside its requests, a thread may have this share of them open for the heads of later chunks. */
const EARLY_SHARE = 1 / 4;

/** Serves one assignment's requests to the stores that a thread cannot reach itself. */
export function createMainThreadIo(
  assignment: Assignment,
  source: Inputs,
  target: WritableStore | undefined,
  scratch?: Store,
): MainThreadIo {
  const { kind, inPlace, buffers } = assignment.pass;
  const { bytes, batch, count, requests } = buffers.slots;
  let used = 0;
  const waiting = new Map<number, { reached: Promise<void>; resolve(): void }>();
  let fetcher: Fetcher | undefined;
  async function readScratch(key: string, offset: number, into: Uint8Array): Promise<Uint8Array> {
    if ((await scratch?.read(key, { offset, length: into.length }, into))?.length === into.length)
      return into;
    throw new CorruptError(`${key} in ${scratch?.name} is missing or cut short. Start the copy again.`);
  }
  /** Resolves when so many fetches are done with; `undefined` if they are. */
  function after(fetches: number): Promise<void> | undefined {
    if (fetches <= used) return undefined;
    if (!waiting.has(fetches)) {
      let resolve = () => {};
      const reached = new Promise<void>((then) => {
        resolve = then;
      });
      waiting.set(fetches, { reached, resolve });
    }
    return waiting.get(fetches)?.reached;
  }
  function advance(now: number): void {
    while (used < now) {
      waiting.get(++used)?.resolve();
      waiting.delete(used);
    }
  }
  return {
    async fetch({ id, reads, address, used }) {
      advance(used);
      fetcher ??= new Fetcher(
        source,
        assignment.copy.source,
        inPlace || kind === "verbatim",
        requests * EARLY_SHARE,
      );
      const slot = new Uint8Array(assignment.banks.memories[0].buffer, address, bytes);
      return fetcher.fetch(reads, slot, bytes / batch, after(id + 1 - count), after(id + 1 - requests));
    },
    advance,
    upload: async (key, file) => (file === undefined ? target?.delete(key) : target?.upload(key, file)),
    scratchHead: (key, length) => readScratch(key, 0, new Uint8Array(length)),
    async scratchRange(key, offset, length, address) {
      await readScratch(key, offset, new Uint8Array(assignment.banks.memories[0].buffer, address, length));
    },
  };
}
