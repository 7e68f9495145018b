import type { CodecSpec } from "../codec/spec.js";
import type { Shape } from "../grid/box.js";
import { STAGING } from "./paths.js";

/** One level of sharding. Shapes and axes are the array's, whatever was transposed on the way. */
export interface ShardLayout {
  readonly shape: Shape;
  /** The order of the axes in the index, slowest first. */
  readonly order: readonly number[];
  readonly indexLocation: "start" | "end";
  readonly indexChecksum: boolean;
  readonly indexBigEndian: boolean;
  /** Codecs that wrap the whole shard, which rule out reading it by range. Never set on a target. */
  readonly codecs: readonly CodecSpec[];
}

/** The item size of variable-length types: the engine moves a handle in place of each value. */
export const HANDLE_BYTES = 16;

/** Where an array's items lie in a store: all that the engine knows of Zarr, as plain data. */
export interface ArrayLayout {
  /** The array's folder in the store; `""` at the root. */
  readonly path: string;
  readonly shape: Shape;
  /** Bytes per item, or `HANDLE_BYTES` if `variable`. */
  readonly itemSize: number;
  /** Items are byte strings of any length, and a chunk is serialised as numcodecs' vlen codecs do before `codecs`. */
  readonly variable: boolean;
  /** One item as it lies in a decoded chunk, or the value's bytes if `variable`. Absent chunks hold it. */
  readonly fill: Uint8Array;
  /** False for v2's null fill value: readers disagree on absent chunks, so every chunk that held data is stored. */
  readonly fillDeclared: boolean;
  /** Readers would disagree on an absent chunk, so a copy stores every one. */
  readonly storesAll?: boolean;
  /** `default` gives `c/1/2`, `v2` gives `1.2`. */
  readonly keyEncoding: "default" | "v2";
  readonly separator: "." | "/";
  /** The unit that is encoded: the innermost chunk, if sharded. */
  readonly chunks: Shape;
  /** The order of the axes inside a decoded chunk, slowest first. */
  readonly order: readonly number[];
  /** From a decoded chunk to its stored bytes, filters included. */
  readonly codecs: readonly CodecSpec[];
  /** Outermost first; empty if not sharded. A target has at most one. */
  readonly shards: readonly ShardLayout[];
  /**
   * Set if writers mean different things by a setting of `codecs`: says which, and how to settle it. Decoded chunks
   * may then not be the array's values, so they can only be copied whole.
   */
  readonly ambiguous?: string;
  /** No part of a chunk can be read alone, whatever its codecs. */
  readonly wholeChunks?: boolean;
  /** Where the chunks are, unless they are in the job's one source store. */
  readonly origin?: Origin;
  /** Set if the chunks are ranges of one file, which then have no keys. */
  readonly manifest?: Manifest;
  /** The first axis was added by a join. It has length 1, and is not in the chunks' keys. */
  readonly addedAxis?: boolean;
  /** Set if the items lie in several arrays. `chunks`, `order` and `codecs` are then those of the largest piece. */
  readonly joined?: Joined;
  /** Set if this is only the end of a stored array, which an append writes. `shape` is then that of the end. */
  readonly end?: ArrayEnd;
}

/** Where the end of an array lies. A row is the stored objects that share a coordinate on the axis. */
export interface ArrayEnd {
  readonly axis: number;
  /** The rows before it. */
  readonly rowsBefore: number;
  /** The steps that its first row already holds, in the store. */
  readonly oldSteps: number;
  /** This many of its first rows are kept under `STAGING`, until they are moved into place. */
  readonly stagedRows: number;
}

/** One of a job's source files or stores. */
export interface Origin {
  /** Its place in the source's `inputs`. */
  readonly index: number;
  /** As messages show it, without credentials. */
  readonly name: string;
  /** The absolute path of a local file or folder, which threads read themselves. */
  readonly path?: string | undefined;
  /** What a file was when its metadata was read: `fileStamp` of a local one, or its size and any ETag. */
  readonly stamp?: string | undefined;
}

/** The numbers in a row of a manifest's table. */
export const MANIFEST_COLUMNS = 4;

/** Where the chunks of an array lie in a NetCDF or HDF5 file. */
export type Manifest = (
  | {
      /**
       * A row for each stored chunk, sorted by the first column: its number in C order on the array's grid of chunks,
       * its offset, its length, and a mask in which bit i says that it skipped `codecs[i]`. It lies in shared memory.
       */
      readonly table: Float64Array;
    }
  | {
      /**
       * Contiguous data: every chunk is there, at `offset` plus each coordinate times its stride in bytes. A chunk has
       * length 1 on its first axes, any length on one, and all of the rest. One that passes the array's end stops there.
       */
      readonly offset: number;
      readonly strides: readonly number[];
    }
) & {
  /**
   * Set for HDF5's strings of any length. A chunk then decodes, through these codecs, to references into the file's
   * heaps, which the main thread follows. The layout's own `codecs` are empty.
   */
  readonly heap?: HeapStrings;
};

/** How to read a chunk of references to strings. */
export interface HeapStrings {
  readonly codecs: readonly CodecSpec[];
  readonly referenceBytes: number;
  /** The file's base address, and the width of its addresses and lengths. */
  readonly base: number;
  readonly offsetBytes: number;
  readonly lengthBytes: number;
}

/** One array's place in a join: its indexes `skip` to `skip + length` on the joined axis become those from `start`. */
export interface JoinedPiece {
  /**
   * In its own coordinates, and not itself joined. It has the joined array's rank and item size: its `codecs` start with
   * any that convert its values, and its `fill` is converted too. Chunks, order, codecs and fill may all be its own.
   */
  readonly layout: ArrayLayout;
  readonly start: number;
  readonly skip: number;
  readonly length: number;
  /** On each of the other axes: how far its index 0 lies from the joined array's. Left out, they are the same. */
  readonly shift?: Shape | undefined;
}

/** Arrays laid end to end along one axis. The pieces are in order, none is empty, and they leave no gap. */
export interface Joined {
  readonly axis: number;
  readonly pieces: readonly JoinedPiece[];
}

/** The shape of a stored object: the outermost shard, or else the chunk. */
export function objectShape({ shards, chunks }: Pick<ArrayLayout, "shards" | "chunks">): Shape {
  return shards.at(0)?.shape ?? chunks;
}

/** How many objects lie along each axis. */
export function objectCounts(layout: ArrayLayout): number[] {
  const lengths = objectShape(layout);
  return layout.shape.map((length, axis) => Math.ceil(length / lengths[axis]));
}

/** The key of the stored object (a chunk, or an outermost shard) at these grid coordinates. */
export function objectKey(layout: ArrayLayout, coords: readonly number[]): string {
  return layout.end ? keyAtEnd(layout, layout.end, coords) : keyOf(layout, coords);
}

function keyAtEnd(
  layout: ArrayLayout,
  { axis, rowsBefore, stagedRows }: ArrayEnd,
  coords: readonly number[],
) {
  const key = keyOf(layout, coords.with(axis, coords[axis] + rowsBefore));
  return coords[axis] < stagedRows ? `${STAGING}/${key}` : key;
}

function keyOf(layout: ArrayLayout, coords: readonly number[]): string {
  const { path, keyEncoding, separator } = layout;
  // Several times as quick as `join`, which shows with small chunks.
  const first = layout.addedAxis ? 1 : 0;
  let joined = coords.length > first ? `${coords[first]}` : "";
  for (let axis = first + 1; axis < coords.length; axis++) joined += separator + coords[axis];
  const name = keyEncoding === "v2" ? joined || "0" : joined ? `c${separator}${joined}` : "c";
  return path ? `${path}/${name}` : name;
}
