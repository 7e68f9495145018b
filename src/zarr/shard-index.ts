import { openIndexChecksum } from "../codec/checksum.js";
import { CorruptError } from "../codec/errors.js";
import { denseStrides, product, type Shape } from "../grid/box.js";
import type { ShardLayout } from "./layout.js";

const ENTRY_BYTES = 16;
const ABSENT = 2n ** 64n - 1n;

/** Where an inner chunk lies, from its shard's first byte. */
export interface Entry {
  readonly offset: number;
  readonly length: number;
}

/** The bytes of the index of a shard of `inner` chunks, with its checksum. */
export function indexBytes(shard: ShardLayout, inner: Shape): number {
  return (product(shard.shape) / product(inner)) * ENTRY_BYTES + (shard.indexChecksum ? 4 : 0);
}

/** The error for a shard with fewer bytes than its index takes. */
export function shardTooShort(indexLength: number): CorruptError {
  return new CorruptError(`The shard is too short to hold its index of ${indexLength} bytes.`);
}

/** A view of a shard's index, to read or to fill in. Inner chunks go by their coordinates in the whole array. */
export class ShardIndex {
  readonly bytes: Uint8Array;
  readonly #shard: ShardLayout;
  readonly #view: DataView;
  readonly #counts: Shape;
  readonly #strides: Shape;

  /** `bytes` is `indexBytes` long. */
  constructor(shard: ShardLayout, inner: Shape, bytes: Uint8Array) {
    this.bytes = bytes;
    this.#shard = shard;
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.#counts = shard.shape.map((length, axis) => length / inner[axis]);
    this.#strides = denseStrides(this.#counts, ENTRY_BYTES, shard.order);
  }

  /** Throws if the index has a checksum and fails it. */
  verified(): this {
    try {
      if (this.#shard.indexChecksum) openIndexChecksum().unwrap(this.bytes);
    } catch (cause) {
      throw new CorruptError("The shard's index fails its checksum: the shard is damaged or cut short.", {
        cause,
      });
    }
    return this;
  }

  /** An inner chunk's place, checked against the shard's size if that is known; `undefined` if it is absent. */
  get(coords: readonly number[], shardBytes = Number.MAX_SAFE_INTEGER): Entry | undefined {
    const at = this.#position(coords);
    const offset = this.#view.getBigUint64(at, !this.#shard.indexBigEndian);
    const length = this.#view.getBigUint64(at + 8, !this.#shard.indexBigEndian);
    if (offset === ABSENT && length === ABSENT) return undefined;
    const first = this.#shard.indexLocation === "start" ? this.bytes.length : 0;
    if (offset < first || offset + length > first + shardBytes - this.bytes.length) {
      throw new CorruptError(
        `The shard's index puts inner chunk [${coords}] at bytes ${offset} to ${offset + length}, outside its data.`,
      );
    }
    return { offset: Number(offset), length: Number(length) };
  }

  set(coords: readonly number[], { offset, length }: Entry): void {
    const at = this.#position(coords);
    this.#view.setBigUint64(at, BigInt(offset), !this.#shard.indexBigEndian);
    this.#view.setBigUint64(at + 8, BigInt(length), !this.#shard.indexBigEndian);
  }

  /** Marks every inner chunk absent. */
  clear(): void {
    this.bytes.fill(0xff);
  }

  /** The index as it is stored. */
  sealed(): Uint8Array {
    if (this.#shard.indexChecksum) openIndexChecksum().encode(this.bytes.subarray(0, -4), this.bytes);
    return this.bytes;
  }

  #position(coords: readonly number[]): number {
    let at = 0;
    for (let axis = 0; axis < coords.length; axis++)
      at += (coords[axis] % this.#counts[axis]) * this.#strides[axis];
    return at;
  }
}
