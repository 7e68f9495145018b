import type { CodecSpec } from "../codec/spec.js";
import type { Shape } from "../grid/box.js";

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
}

/** The key of the stored object (a chunk, or an outermost shard) at these grid coordinates. */
export function objectKey(layout: ArrayLayout, coords: readonly number[]): string {
  const { path, keyEncoding, separator } = layout;
  // Several times as quick as `join`, which shows with small chunks.
  let joined = coords.length > 0 ? `${coords[0]}` : "";
  for (let axis = 1; axis < coords.length; axis++) joined += separator + coords[axis];
  const name = keyEncoding === "v2" ? joined || "0" : joined ? `c${separator}${joined}` : "c";
  return path ? `${path}/${name}` : name;
}
