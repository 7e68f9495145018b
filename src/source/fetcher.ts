import { CorruptError } from "../codec/errors.js";
import { bloscRange, type PartNeeds } from "../codec/parts.js";
import { volume } from "../grid/box.js";
import { cellBox } from "../grid/cells.js";
import { eachAtOnce } from "../store/at-once.js";
import { clip, NoRoom } from "../store/range.js";
import type { SourceFile } from "../store/source-file.js";
import type { ByteRange, Found, Store } from "../store/store.js";
import type { ArrayLayout } from "../zarr/index.js";
import { type Inputs, inputOf } from "./access.js";
import { type JoinedRange, joinEntries } from "./byte-ranges.js";
import type { Fetched, Read } from "./loader.js";
import { checkSameVersion, type Located, Locator } from "./locator.js";
import { findInFile } from "./manifest.js";
import { tooLarge } from "./read-errors.js";
import { chunkBytes, readKey, readNeeds } from "./read-unit.js";
import { layoutOf } from "./reads.js";
import { ChunkWindow } from "./window.js";

/** Fetching a part is worth it if it leaves out this much: a Blosc chunk takes a second request. */
const WORTH_SKIPPING = { raw: 2 ** 14, blosc: 2 ** 20 };
/** The start of a Blosc chunk that is fetched to find its blocks. */
export const HEAD_BYTES = 4096;
/** Open requests for one batch of a shard's chunks. */
const RANGES_AT_ONCE = 4;

/** A stored chunk's place: a range of an object or file, or with no `entry` a whole object. */
interface Place {
  readonly key: string;
  readonly entry: (Located & { readonly mask?: number }) | undefined;
}

/** The decoded bytes of a chunk that hold all that a read wants, if the rest is worth leaving out. */
export function wantedSpan(
  layout: ArrayLayout,
  { raw, bytes }: PartNeeds,
  read: Read,
): [number, number] | undefined {
  const { order, itemSize, chunks } = layout;
  const [decodedBytes, least] = [chunkBytes(layout), WORTH_SKIPPING[raw ? "raw" : "blosc"]];
  if (decodedBytes - volume(read.wanted) * itemSize < least) return undefined;
  const window = new ChunkWindow(order, itemSize, () => {}).aim(cellBox(read.coords, chunks), read.wanted);
  const [start, stop] = [window.nextWanted(0), window.wantedEnd(decodedBytes)];
  // Blosc can leave out only whole blocks.
  const unit = raw ? 1 : bytes;
  const skipped = start - (start % unit) + Math.max(0, decodedBytes - Math.ceil(stop / unit) * unit);
  return skipped >= least ? [start, stop] : undefined;
}

/** Fetches the stored chunks of an array that lies in one store or file, leaving out what a tile does not need. */
class PlainFetcher {
  private readonly locator: Locator;
  private readonly parts: PartNeeds | undefined;

  constructor(
    private readonly input: { readonly store: Store } | { readonly file: SourceFile },
    readonly layout: ArrayLayout,
    whole: boolean,
  ) {
    this.locator = new Locator(layout, (key, range, into) => this.read(key, range, into));
    this.parts = whole ? undefined : readNeeds(layout, chunkBytes(layout)).parts;
  }

  /** Fetches whole chunks of one shard or file, each in at most `room` bytes of `slot`, with a request for each run of them. */
  async fetchTogether(reads: readonly Read[], slot: Uint8Array, room: number, ready?: Promise<void>) {
    const places: (Place | undefined)[] = [];
    for (const read of reads) places.push(await this.locate(read, room));
    const entries = places.map((place) => place?.entry);
    const first = entries.findIndex(Boolean);
    const { key = "", entry } = places[first] ?? {};
    const { ranges, places: starts } = joinEntries(entries, slot.length);
    const fetchRange = async ({ offset, length, at }: JoinedRange) => {
      // A batch that waits for its slot keeps just one request open.
      if (at > 0) await ready;
      const found = await this.read(key, { offset, length }, slot.subarray(at, at + length), ready);
      checkSameVersion(entry?.version, found?.version);
      if (found?.length !== length) throw cutShort();
    };
    for (const other of entries) checkSameVersion(entry?.version, other?.version);
    await eachAtOnce(ranges, fetchRange, RANGES_AT_ONCE);
    // All that was fetched counts with the first chunk.
    const total = ranges.reduce((sum, { length }) => sum + length, 0);
    return entries.map(
      (entry, i) => entry && { at: starts[i], size: entry.length, bytesRead: i === first ? total : 0 },
    );
  }

  async fetch(read: Read, slot: Uint8Array, ready?: Promise<void>): Promise<Fetched | undefined> {
    const place = await this.locate(read, slot.length);
    if (!place) return undefined;
    const { key, entry } = place;
    const span = this.parts && !entry?.mask && wantedSpan(this.layout, this.parts, read);
    if (span) {
      return this.parts.raw
        ? this.fetchRaw(place, ...span, slot, ready)
        : this.fetchBlocks(place, ...span, slot, ready);
    }
    const found = await this.read(key, entry, slot, ready).catch((error: Error) => {
      throw error.cause instanceof NoRoom ? tooLarge(error.cause.length, slot.length) : error;
    });
    checkSameVersion(entry?.version, found?.version);
    if (entry && found?.length !== entry.length) throw cutShort();
    return found && { size: found.length, bytesRead: found.length };
  }

  /** `undefined` if an index or a manifest says that the chunk is absent. */
  private async locate({ coords }: Read, room: number): Promise<Place | undefined> {
    const { manifest } = this.layout;
    const key = manifest ? "" : readKey(this.layout, coords);
    if (!manifest && !this.locator.ranged) return { key, entry: undefined };
    const entry = manifest
      ? findInFile(this.layout, manifest, coords)
      : await this.locator.entry(key, coords);
    if (entry && entry.length > room) throw tooLarge(entry.length, room);
    return entry && { key, entry };
  }

  private async read(
    key: string,
    range: ByteRange | undefined,
    into: Uint8Array,
    ready?: Promise<void>,
  ): Promise<Found | undefined> {
    if ("store" in this.input) return this.input.store.read(key, range, into, ready);
    const { offset, length } = clip(range, Infinity);
    await this.input.file.read(offset, into.subarray(0, length), ready);
    return { length, size: this.input.file.size };
  }

  private async range({ key, entry }: Place, start: number, into: Uint8Array, ready?: Promise<void>) {
    const found = await this.read(
      key,
      { offset: (entry?.offset ?? 0) + start, length: into.length },
      into,
      ready,
    );
    checkSameVersion(entry?.version, found?.version);
    return found;
  }

  private async fetchRaw(place: Place, start: number, stop: number, slot: Uint8Array, ready?: Promise<void>) {
    const found = await this.range(place, start, slot.subarray(start, stop), ready);
    if (!found && !place.entry) return undefined;
    if (found?.length !== stop - start) throw cutShort();
    const size = place.entry?.length ?? found.size ?? chunkBytes(this.layout);
    if (size > slot.length) throw tooLarge(size, slot.length);
    return { size, bytesRead: found.length };
  }

  private async fetchBlocks(
    place: Place,
    start: number,
    stop: number,
    slot: Uint8Array,
    ready?: Promise<void>,
  ) {
    const { entry } = place;
    const head = Buffer.alloc(Math.min(HEAD_BYTES, entry?.length ?? HEAD_BYTES));
    const found = await this.range(place, 0, head);
    if (!found && !entry) return undefined;
    if (!found || found.length < 16) throw cutShort();
    const size = entry?.length ?? found.size ?? head.readUInt32LE(12);
    if (size > slot.length) throw tooLarge(size, slot.length);
    const [from, to] = bloscRange(head.subarray(0, found.length), size, start, stop);
    if (from < to) {
      const blocks = await this.range(place, from, slot.subarray(from, to), ready);
      checkSameVersion(found.version, blocks?.version);
      if (blocks?.length !== to - from) throw cutShort();
    }
    await ready;
    slot.set(head.subarray(0, found.length));
    return { size, bytesRead: found.length + to - from };
  }
}

const cutShort = () => new CorruptError("The object ends before the chunk does.");

/** Fetches an array's stored chunks from any source into given memory, on the main thread. */
export class Fetcher {
  private last: PlainFetcher | undefined;

  /** With `whole`, no part of a chunk is left out. */
  constructor(
    private readonly source: Inputs,
    private readonly layout: ArrayLayout,
    private readonly whole: boolean,
  ) {}

  /**
   * Fetches a batch from `batchesOf`, each chunk in at most `room` bytes of `slot`, which is not touched before `ready`
   * resolves. An absent chunk gives `undefined`. Errors do not name the chunk unless the store's do.
   */
  async fetch(
    reads: readonly Read[],
    slot: Uint8Array,
    room: number,
    ready?: Promise<void>,
  ): Promise<(Fetched | undefined)[]> {
    const own = layoutOf(this.layout, reads[0]);
    const input = inputOf(this.source, own);
    if (own.manifest?.heap && "file" in input)
      return (await import("./heap-strings.js")).fetchStrings(input.file, own, reads, slot, ready);
    if (this.last?.layout !== own) this.last = new PlainFetcher(input, own, this.whole);
    return reads.length > 1
      ? this.last.fetchTogether(reads, slot, room, ready)
      : [await this.last.fetch(reads[0], slot, ready)];
  }
}
