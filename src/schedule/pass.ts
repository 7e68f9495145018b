import type { Piecewise } from "../codec/blosc/piecewise.js";
import { algorithmOf } from "../codec/spec.js";
import type { Box } from "../grid/box.js";
import { volume } from "../grid/box.js";
import type { Tiling } from "../plan/tiling.js";
import { kindsOf } from "../source/index.js";
import type { ArrayLayout } from "../zarr/index.js";

/** One array to copy. */
export interface ArrayCopy {
  readonly source: ArrayLayout;
  readonly target: ArrayLayout;
  readonly sel: Box;
}

/** The decoded bytes that a copy moves. */
export const copyBytes = ({ sel, source }: ArrayCopy) => volume(sel) * source.itemSize;

/** A buffer's place in a thread's workspace. */
export interface Region {
  readonly start: number;
  readonly length: number;
}

/** A ring of buffers for chunks that the main thread fetches, and how many requests may be open. */
export interface Slots {
  readonly start: number;
  readonly count: number;
  readonly bytes: number;
  readonly requests: number;
  /** How many chunks of one shard a slot holds. */
  readonly batch: number;
}

/** A thread's workspace. Reading and writing take turns, so their buffers overlap. */
export interface Buffers {
  readonly sourceFill: Region;
  readonly targetFill: Region;
  readonly shard: Region;
  readonly heap: Region;
  /** A chunk's handles or serialised strings, or a target chunk brought from another bank. */
  readonly spare: Region;
  /** A window of a piece on its way to or from scratch, or the axes of a box to digest. */
  readonly window: Region;
  readonly slots: Slots;
  readonly input: Region;
  readonly decodeWork: Region;
  readonly encodeWork: Region;
  readonly presence: Region;
  /** What the encoder remembers of each chunk that is written a block at a time. */
  readonly memories: Region;
  /** The room for one decoded chunk of variable-length items. */
  readonly valueBytes: number | undefined;
  readonly bytes: number;
}

/** What a `digest` pass sums, and where. */
export interface Digest {
  /** Shared: the number of items seen, then a sum for each bucket. */
  readonly sums: BigUint64Array;
  /** An item's key is `seed` plus, for each axis, its distance from `origin` times that axis's step. */
  readonly seed: bigint;
  readonly steps: readonly bigint[];
  readonly origin: readonly number[];
  /** Buckets are slabs of `width` items along `axis`. */
  readonly axis: number;
  readonly width: number;
  /** Reversing this many bytes at a time puts items in the other side's byte order; 1 if they are in it. */
  readonly swap: number;
}

/**
 * One trip over an array: `direct` and `verbatim` go from source to target, `split` into scratch and `merge` out.
 * `digest` only reads.
 */
export interface Pass {
  readonly kind: "direct" | "verbatim" | "split" | "merge" | "digest";
  readonly digest?: Digest;
  readonly tiling: Tiling;
  /** Set with `tiling.blocks`: how a target chunk is made of them. */
  readonly piecewise?: Piecewise | undefined;
  readonly threads: number;
  /** All threads work on one tile. Otherwise each has its own. */
  readonly shared: boolean;
  /** All threads write to one shard. Otherwise each takes whole shards. */
  readonly shardTogether: boolean;
  /** The tile is one source chunk, used where it was decoded. */
  readonly inPlace: boolean;
  readonly buffers: Buffers;
  readonly tileBytes: number;
  /** The estimated duration. */
  readonly seconds: number;
}

/** Whether either side of a copy has zstd among its codecs. */
export function usesZstd({ source, target }: ArrayCopy): boolean {
  const specs = [...kindsOf(source), ...source.shards, target].flatMap(({ codecs }) => codecs);
  return specs.some((spec) => algorithmOf(spec) === "zstd");
}
