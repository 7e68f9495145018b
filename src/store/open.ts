import { fileStore } from "./file.js";
import type { ByteRange, Store, WritableStore } from "./store.js";

type MaybePromise<T> = T | Promise<T>;

/** A store with zarrita's interface, whose keys start with a slash. A plain `Map` is one. */
export interface ZarritaStore {
  get(key: `/${string}`): MaybePromise<Uint8Array | undefined>;
  getRange?(key: `/${string}`, range: ByteRange): MaybePromise<Uint8Array | undefined>;
  set?(key: `/${string}`, bytes: Uint8Array): unknown;
  delete?(key: `/${string}`): unknown;
  keys?(): MaybePromise<Iterable<string> | AsyncIterable<string>>;
}

/** Where a store is: a path, a `file:`, `http(s):` or `s3:` URL, or a store object. */
export type Location = string | URL | ZarritaStore;

/** How to reach remote stores. */
export interface StoreOptions {
  readonly s3?: { readonly endpoint?: string; readonly region?: string; readonly anonymous?: boolean };
}

/** Opens a store for reading. */
export async function openSource(location: Location, _options: StoreOptions = {}): Promise<Store> {
  return fileStore(String(location));
}

/** Opens a store for writing. Nothing is created yet. */
export async function openTarget(location: Location, _options: StoreOptions = {}): Promise<WritableStore> {
  return fileStore(String(location));
}
