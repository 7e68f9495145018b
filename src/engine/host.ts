import { join } from "node:path";
import type { Store, WritableStore } from "../store/store.js";
import { Fetcher } from "./fetcher.js";
import type { Host, Task } from "./task.js";

/** Serves one task's requests to the stores that a thread cannot reach itself. */
export function createHost(task: Task, source: Store, target: WritableStore | undefined): Host {
  const { kind, inPlace, buffers } = task.pass;
  const held = new Map<number, () => void>();
  let fetcher: Fetcher | undefined;
  return {
    fetch(request) {
      fetcher ??= new Fetcher(source, task.copy.source, inPlace || kind === "verbatim");
      const slot = new Uint8Array(task.banks.memories[0].buffer, request.address, buffers.slots.bytes);
      return fetcher.fetch(
        request,
        slot,
        request.held ? new Promise((free) => held.set(request.id, free)) : undefined,
      );
    },
    release(id) {
      held.get(id)?.();
      held.delete(id);
    },
    upload: async (key) => target?.upload(key, join(task.places.target.folder, key)),
  };
}
