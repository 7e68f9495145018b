import { readFile, rm, writeFile } from "node:fs/promises";
import { listingOf, prefixOf } from "./keys.js";
import { Lifetime } from "./lifetime.js";
import { checkFits, clip, lengthOf, place } from "./range.js";
import type { ByteRange, ListOptions, WritableStore, ZarritaStore } from "./store.js";

/** Adapts an object with zarrita's interface. The object stays the caller's: `close` does not close it. */
export function zarritaStore(object: ZarritaStore): WritableStore {
  const kind = object.constructor?.name;
  const name = `the given ${kind && kind !== "Object" ? kind : "store"}`;
  const lifetime = new Lifetime(name);
  const options = { signal: lifetime.signal };

  async function bytesOf(pending: ReturnType<ZarritaStore["get"]>): Promise<Uint8Array | undefined> {
    const bytes = await lifetime.wait(pending);
    if (bytes === undefined || bytes instanceof Uint8Array) return bytes;
    throw new Error("the store gave neither a Uint8Array nor undefined.");
  }

  const whole = (key: string) => bytesOf(object.get(`/${key}`, options));

  async function part(key: string, range: ByteRange | undefined) {
    if (range && object.getRange && lengthOf(range) > 0) {
      const bytes = await bytesOf(object.getRange(`/${key}`, range, options));
      // More than was asked for comes from a server that ignored the range, and is not to be trusted.
      if (!bytes || bytes.length <= lengthOf(range)) return bytes && { bytes, size: undefined };
    }
    const bytes = await whole(key);
    if (!bytes) return undefined;
    const { offset, length } = clip(range, bytes.length);
    return { bytes: bytes.subarray(offset, offset + length), size: bytes.length };
  }

  async function list(folder: string, options?: ListOptions) {
    const keys: string[] = [];
    for await (const key of (await lifetime.wait(object.keys?.())) ?? []) keys.push(key.replace(/^\//, ""));
    return listingOf(keys, prefixOf(folder), options?.prefix);
  }

  async function set(key: string, bytes: Uint8Array): Promise<void> {
    if (!object.set) throw new Error("the store has no set method.");
    await lifetime.wait(object.set(`/${key}`, bytes));
  }

  return {
    name,
    buffers: true,
    get: (key, limit) =>
      lifetime.run("read", key, async () => {
        const bytes = await whole(key);
        checkFits(bytes?.length ?? 0, limit);
        return bytes && new Uint8Array(bytes);
      }),
    read(key, range, into, ready) {
      // It may be rejected before the bytes come and anything waits for it.
      ready?.catch(() => {});
      return lifetime.run("read", key, async () => {
        const found = await part(key, range);
        if (!found) return undefined;
        checkFits(found.bytes.length, into.length);
        if (ready) await lifetime.wait(ready);
        place(into, found.bytes);
        return { length: found.bytes.length, size: found.size };
      });
    },
    download: (key, file) =>
      lifetime.run("read", key, async () => {
        const bytes = await whole(key);
        if (bytes) await writeFile(file, bytes);
        return bytes !== undefined;
      }),
    ...(object.keys && {
      list: (folder, options) => lifetime.run("list", folder, () => list(folder, options)),
    }),
    // The object may keep what it is given, and the caller reuses `bytes`.
    set: (key, bytes) => lifetime.run("write", key, () => set(key, new Uint8Array(bytes))),
    upload: (key, file) =>
      lifetime.run("write", key, async () => {
        const bytes = await readFile(file);
        await set(key, new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length));
        await rm(file);
      }),
    delete: (key) =>
      lifetime.run("delete", key, async () => {
        try {
          if (!object.delete) throw new Error("the store has no delete method.");
          await lifetime.wait(object.delete(`/${key}`));
        } catch (error) {
          // Stores differ in how they report an absent key.
          if (await whole(key)) throw error;
        }
      }),
    close: () => lifetime.end(),
  };
}
