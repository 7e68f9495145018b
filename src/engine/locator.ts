import { CorruptError, OverflowError } from "../codec/errors.js";
import { RechunkitError } from "../grid/errors.js";
import { failure } from "../store/errors.js";
import type { ByteRange, Found } from "../store/store.js";
import { type ArrayLayout, objectKey } from "../zarr/layout.js";
import { type Entry, indexBytes, ShardIndex } from "../zarr/shard-index.js";
import { gridsOf, readLevel } from "./read-unit.js";

/** How many bytes of shard indexes are kept, beyond those of the shard in use. */
const CACHE_BYTES = 2 ** 20;

type ReadRange = (
  key: string,
  range: ByteRange,
  into: Uint8Array,
) => Found | undefined | Promise<Found | undefined>;

interface KnownShard {
  readonly index: ShardIndex;
  readonly size: number | undefined;
}

/** Finds what one read fetches: the key of its object and, through shard indexes, its bytes in it. */
export class Locator {
  /** Whether a read is part of an object. */
  readonly ranged: boolean;
  readonly #layout: ArrayLayout;
  readonly #read: ReadRange;
  readonly #grids;
  readonly #shards = new Map<string, Promise<KnownShard | undefined>>();
  readonly #capacity: number;

  constructor(layout: ArrayLayout, read: ReadRange) {
    this.#layout = layout;
    this.#read = read;
    this.#grids = gridsOf(layout).slice(0, readLevel(layout) + 1);
    this.ranged = this.#grids.length > 1;
    const sizes = this.#grids.slice(1).map((inner, level) => indexBytes(layout.shards[level], inner));
    this.#capacity = sizes.length + Math.floor(CACHE_BYTES / Math.max(1024, ...sizes));
  }

  /** The key of the object that holds the read at `coords`. */
  key(coords: readonly number[]): string {
    return objectKey(this.#layout, this.ranged ? this.#coordsAt(0, coords) : coords);
  }

  /** Where in that object a `ranged` read lies; `undefined` if it is absent. */
  async entry(key: string, coords: readonly number[]): Promise<Entry | undefined> {
    let outer: Entry | undefined;
    for (let level = 0; level < this.#grids.length - 1; level++) {
      const shard = await this.#shard(key, level, outer);
      const entry = shard?.index.get(this.#coordsAt(level + 1, coords), shard.size);
      if (!entry) return undefined;
      outer = { offset: (outer?.offset ?? 0) + entry.offset, length: entry.length };
    }
    return outer;
  }

  #coordsAt(level: number, coords: readonly number[]): number[] {
    const unit = this.#grids[this.#grids.length - 1];
    return coords.map((index, axis) => Math.floor((index * unit[axis]) / this.#grids[level][axis]));
  }

  #shard(key: string, level: number, outer: Entry | undefined): Promise<KnownShard | undefined> {
    const name = `${key} ${level} ${outer?.offset}`;
    const shard = this.#shards.get(name) ?? this.#readIndex(key, level, outer);
    // A Map keeps insertion order, so its first entry is the one used longest ago.
    this.#shards.delete(name);
    this.#shards.set(name, shard);
    if (this.#shards.size > this.#capacity) this.#shards.delete(this.#shards.keys().next().value as string);
    return shard;
  }

  async #readIndex(key: string, level: number, outer: Entry | undefined): Promise<KnownShard | undefined> {
    const [shard, inner] = [this.#layout.shards[level], this.#grids[level + 1]];
    const length = indexBytes(shard, inner);
    const tooShort = () => new CorruptError(`The shard is too short to hold its index of ${length} bytes.`);
    if (outer && outer.length < length) throw tooShort();
    let range: ByteRange = { offset: outer?.offset ?? 0, length };
    if (shard.indexLocation === "end") {
      range = outer ? { offset: outer.offset + outer.length - length, length } : { suffixLength: length };
    }
    const bytes = new Uint8Array(length);
    const found = await this.#read(key, range, bytes);
    if (!found && !outer) return undefined;
    if (found?.length !== length) throw tooShort();
    return { index: new ShardIndex(shard, inner, bytes).verified(), size: outer?.length ?? found.size };
  }
}

/** The error for a read that failed, naming the key. A codec's error keeps its class. */
export function readFailure(store: string, key: string, error: unknown): Error {
  const named = failure(store, "read", key, error);
  if (!(error instanceof RechunkitError)) return named;
  error.message = named.message;
  return error;
}

/** The error for a stored chunk that exceeds its room: it is corrupt, unless it holds strings and the room was a guess. */
export function tooLarge(bytes: number, room: number): OverflowError {
  const error = new OverflowError("stored", room);
  error.message = `The chunk takes ${bytes} bytes, but one of its shape should take at most ${room}.`;
  return error;
}
