import { MEMORY_BYTES, type Piecewise, piecewiseWork } from "../codec/blosc/piecewise.js";
import { chainNeeds } from "../codec/chain-layout.js";
import { type Box, chunksTouched, type Shape } from "../grid/box.js";
import { align, MAX_MEMORY_BYTES } from "../kernel/kernel.js";
import { accessOf, chunkBytes, readBuffers, readsPerObject } from "../source/index.js";
import { type ArrayLayout, indexBytes } from "../zarr/index.js";
import type { Resources } from "./budget.js";
import type { ArrayCopy, Buffers, Pass, Region } from "./pass.js";

/** The bytes of one bank: a WebAssembly memory, less room for the threads' staging areas. */
export const BANK_BYTES = MAX_MEMORY_BYTES - 2 ** 27;

/** A shard writer's state starts with this many bytes, which hold the length of its chunks so far. */
export const SHARD_STATE_BYTES = 8;

const WINDOW_BYTES = 256 * 1024;
/** Open requests over all threads, and the most of them that have a slot. */
const REQUESTS = 64;
const SLOTS = 32;
/** One for a thread to decode, one that is full, and one that fills. */
const LEAST_SLOTS = 3;
/** Each thread's, where the budget has no room for the memory of many connections. */
const FEW_REQUESTS = 16;
/** Limits on a batch of one shard's or file's chunks that are fetched together. */
const BATCH = { bytes: 4 * 2 ** 20, chunks: 256, leastChunks: 4, leastSlots: 4 };
const NO_RING = { slots: { count: 0, bytes: 0, requests: 0, batch: 1 }, bytes: 0 };

/** The metadata does not tell how long strings are, so a chunk of them gets a fixed fraction of the budget. */
function valueBytesOf({ source, target }: ArrayCopy, { budget, threads }: Resources): number | undefined {
  if (!source.variable) return undefined;
  const least =
    1024 + (Math.max(chunkBytes(source), chunkBytes(target)) / source.itemSize) * (4 + source.fill.length);
  return Math.max(least, Math.floor(Math.min(budget, BANK_BYTES / 2) / threads / 8));
}

/** The memory that a thread's codecs and shard indexes hold outside the arena. */
export function nativeBytes(copy: ArrayCopy, kind: Pass["kind"], resources: Resources): number {
  const { source, target } = copy;
  const valueBytes = valueBytesOf(copy, resources);
  const { native, indexes } = readBuffers(source, valueBytes, true);
  return (
    indexes +
    (kind === "verbatim"
      ? 0
      : native + chainNeeds(target.codecs, valueBytes ?? chunkBytes(target)).encodeNative)
  );
}

/** A thread's slots for stored chunks of at most `chunk` bytes. All threads' slots get a quarter of the budget. */
function slotRing(
  source: ArrayLayout,
  chunk: number,
  { budget, threads, source: access, fewRequests, fewSlots }: Resources,
) {
  // A buffered store's own copy of a chunk is paid for with as many bytes again, never touched.
  const copies = access === "buffered" ? 2 : 1;
  const room = budget / 4 / threads / copies;
  const most = Math.min(
    readsPerObject(source),
    BATCH.chunks,
    Math.min(BATCH.bytes, room / BATCH.leastSlots) / chunk,
  );
  // A few large chunks are better fetched in parts.
  const batch = most >= BATCH.leastChunks ? Math.floor(most) : 1;
  const open = Math.min(Math.ceil(REQUESTS / threads), fewRequests ? FEW_REQUESTS : Infinity);
  const usual = Math.max(1, Math.min(Math.floor(room / batch / chunk), Math.ceil(SLOTS / threads), open));
  // A buffered store has no more requests open than it has slots.
  const count =
    fewSlots && copies === 1 ? Math.max(Math.ceil(usual / 2), Math.min(usual, LEAST_SLOTS)) : usual;
  const requests = copies > 1 ? count : open;
  return { slots: { count, bytes: batch * chunk, requests, batch }, bytes: count * batch * chunk * copies };
}

/**
 * Lays out a thread's workspace, with no room yet for what depends on the tile. `whole` chunks are never read in parts.
 * `piecewise` says that target chunks are made a block at a time.
 */
export function layOutBuffers(
  copy: ArrayCopy,
  kind: Pass["kind"],
  resources: Resources,
  whole = false,
  piecewise?: Piecewise,
): Buffers {
  const { source, target } = copy;
  const { budget } = resources;
  const valueBytes = valueBytesOf(copy, resources);
  const reads = kind !== "merge";
  const encodes = kind === "direct" || kind === "merge";
  const read = readBuffers(source, valueBytes, whole || kind === "verbatim");

  let end = 0;
  const take = (length: number): Region => {
    const start = end;
    end = align(start + length);
    return { start, length };
  };
  const sourceFill = take(source.itemSize);
  const targetFill = take(source.itemSize);
  const outerShard = kind === "split" ? undefined : target.shards.at(0);
  const shard = take(outerShard ? SHARD_STATE_BYTES + indexBytes(outerShard, target.chunks) : 0);
  const heap = take(valueBytes === undefined ? 0 : Math.ceil(valueBytes / 2));
  const farChunk = encodes && budget > BANK_BYTES ? (piecewise?.blockBytes ?? chunkBytes(target)) : 0;
  const spare = take(valueBytes === undefined ? farChunk : Math.max(valueBytes, chunkBytes(source)));
  const scratches = kind !== "direct" && kind !== "verbatim";
  const window = take(
    scratches ? Math.min(WINDOW_BYTES, Math.max(chunkBytes(source), chunkBytes(target), 4096)) : 0,
  );

  const remote = reads && accessOf(source, resources.source) !== "local";
  const ring = remote ? slotRing(source, align(read.encodedBytes), resources) : NO_RING;
  const slots = { ...ring.slots, start: take(ring.bytes).start };

  const overlap = end;
  // One byte more shows whether a file is too long.
  const input = take(reads && !remote ? read.inputBytes + 1 : 0);
  const decodeWork = take(reads && kind !== "verbatim" ? read.work : 0);
  const readEnd = end;
  end = overlap;
  const wholeWork = encodes ? chainNeeds(target.codecs, valueBytes ?? chunkBytes(target)).encodeWork : 0;
  const encodeWork = take(piecewise ? piecewiseWork(piecewise) : wholeWork);
  const bytes = Math.max(end, readEnd);
  const presence = { start: bytes, length: 0 };
  return {
    sourceFill,
    targetFill,
    shard,
    heap,
    spare,
    window,
    slots,
    input,
    decodeWork,
    encodeWork,
    presence,
    memories: presence,
    valueBytes,
    bytes,
  };
}

/** The same workspace with room for what depends on the tile: presence flags, and a memory for each of its `blocks`. */
export function withTile(buffers: Buffers, flags: number, blocks: number): Buffers {
  const presence = { start: buffers.presence.start, length: flags };
  const memories = { start: align(presence.start + flags), length: blocks * MEMORY_BYTES };
  return { ...buffers, presence, memories, bytes: align(memories.start + memories.length) };
}

/** How many source chunks a buffer of these extents can touch on each axis. */
export function presenceShape(sel: Box, chunk: Shape, extents: Shape): number[] {
  return extents.map((extent, axis) =>
    Math.min(chunksTouched(sel[axis], chunk[axis]), Math.ceil((extent - 1) / chunk[axis]) + 1),
  );
}
