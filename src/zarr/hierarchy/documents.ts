import { CorruptError, UnsupportedError } from "../../codec/errors.js";
import { formatBytes } from "../../grid/bytes.js";
import { eachAtOnce } from "../../store/at-once.js";
import type { Listing, ListOptions, Store } from "../../store/store.js";
import { excerpt } from "../json/format.js";
import { type Allowance, parseJson } from "../json/parse.js";
import { isObject, type JsonObject } from "../json/value.js";
import { LIMITS } from "../limits.js";
import { childPath } from "../paths.js";

const CONCURRENCY = 16;

/** Reads a store's metadata, a few requests at a time and within `LIMITS`, until it is stopped. */
export class DocumentReader {
  private readonly allowance: Allowance = { values: LIMITS.jsonValues };
  /** Last in, first out: going deep first finds an endless hierarchy soonest. */
  private readonly waiting: (() => void)[] = [];
  private readonly expected = new Map<string, ReturnType<Store["get"]>>();
  private running = 0;
  private bytes = 0;
  private stopped = false;

  /** `store` may take a refused request for an absent object. `strict`, which is asked for chunks, never does. */
  constructor(
    private readonly store: Store,
    private readonly strict = store,
  ) {}

  /** A key as messages show it. */
  where(key: string): string {
    return `${this.store.name.replace(/\/$/, "")}/${key}`;
  }

  /** Fetches a document that may be wanted. A failure counts only if it is. */
  async expect(key: string): Promise<void> {
    const bytes = this.store.get(key, LIMITS.documentBytes);
    this.expected.set(key, bytes);
    await bytes.catch(() => {});
  }

  /** The JSON object at `key`; `undefined` if it is absent. */
  get(key: string): Promise<JsonObject | undefined> {
    return this.queue(async () => {
      const bytes = await (this.expected.get(key) ?? this.store.get(key, LIMITS.documentBytes));
      if (!bytes) return undefined;
      this.spend(key, bytes.length);
      const value = parseJson(bytes, this.where(key), this.allowance);
      if (isObject(value)) return value;
      throw new CorruptError(`${this.where(key)}: the document is ${excerpt(value)}; expected an object.`);
    });
  }

  /** Counts bytes that the document at `key` makes us hold against the limit for the whole store. */
  spend(key: string, bytes: number): void {
    this.bytes += bytes;
    if (this.bytes <= LIMITS.metadataBytes) return;
    const limit = formatBytes(LIMITS.metadataBytes);
    throw new UnsupportedError(`${this.where(key)}: the store's metadata passes the limit of ${limit}.`);
  }

  /** Whether there is an object at `key`. At most one byte of it is asked for. */
  async has(key: string): Promise<boolean> {
    return !!(await this.peek(this.store, key));
  }

  /** The same for a chunk, whose values would be lost if it were wrongly taken for absent. */
  async hasChunk(key: string): Promise<boolean> {
    return !!(await this.peek(this.strict, key));
  }

  /** What a folder holds, but for empty objects that only mark a folder of their name; `undefined` if the store cannot list. */
  async list(folder: string, options?: ListOptions): Promise<Listing | undefined> {
    const listing = await this.queue(async () => this.store.list?.(folder, options));
    const folders = new Set(listing?.folders);
    const markers = new Set(listing?.files.filter((name) => folders.has(name)));
    if (!listing || markers.size === 0) return listing;
    await eachAtOnce([...markers], async (name) => {
      if ((await this.peek(this.strict, childPath(folder, name)))?.length) markers.delete(name);
    });
    return { ...listing, files: listing.files.filter((name) => !markers.has(name)) };
  }

  /** Fails the requests that have not started. */
  stop(): void {
    this.stopped = true;
  }

  private peek(store: Store, key: string) {
    return this.queue(() => store.read(key, { offset: 0, length: 1 }, new Uint8Array(1)));
  }

  private async queue<T>(request: () => Promise<T>): Promise<T> {
    if (this.running < CONCURRENCY) this.running++;
    else await new Promise<void>((resolve) => this.waiting.push(resolve));
    try {
      if (this.stopped) throw STOPPED;
      return await request();
    } finally {
      const next = this.waiting.pop();
      if (next) next();
      else this.running--;
    }
  }
}

/** Nobody sees this: the failure that stopped the reader has already been thrown. */
const STOPPED = new Error("Reading has stopped.");
