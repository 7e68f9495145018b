import { CorruptError } from "../codec/errors.js";
import { Fetcher, type Inputs } from "../source/index.js";
import type { Store, WritableStore } from "../store/store.js";
import type { Assignment, MainThreadIo } from "./assignment.js";

/** Serves one assignment's requests to the stores that a thread cannot reach itself. */
export function createMainThreadIo(
  assignment: Assignment,
  source: Inputs,
  target: WritableStore | undefined,
  scratch?: Store,
): MainThreadIo {
  const { kind, inPlace, buffers } = assignment.pass;
  const held = new Map<number, () => void>();
  let fetcher: Fetcher | undefined;
  async function readScratch(key: string, offset: number, into: Uint8Array): Promise<Uint8Array> {
    if ((await scratch?.read(key, { offset, length: into.length }, into))?.length === into.length)
      return into;
    throw new CorruptError(`${key} in ${scratch?.name} is missing or cut short. Start the copy again.`);
  }
  function release(id: number): void {
    held.get(id)?.();
    held.delete(id);
  }
  return {
    async fetch({ id, reads, address, held: inUse, release: waiting }) {
      if (waiting !== undefined) release(waiting);
      fetcher ??= new Fetcher(source, assignment.copy.source, inPlace || kind === "verbatim");
      const { bytes, batch } = buffers.slots;
      const slot = new Uint8Array(assignment.banks.memories[0].buffer, address, bytes);
      const ready = inUse ? new Promise<void>((free) => held.set(id, free)) : undefined;
      return fetcher.fetch(reads, slot, bytes / batch, ready);
    },
    release,
    upload: async (key, file) => (file === undefined ? target?.delete(key) : target?.upload(key, file)),
    scratchHead: (key, length) => readScratch(key, 0, new Uint8Array(length)),
    async scratchRange(key, offset, length, address) {
      await readScratch(key, offset, new Uint8Array(assignment.banks.memories[0].buffer, address, length));
    },
  };
}
