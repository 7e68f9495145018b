import { forEachRow, itemBytes, type Layout } from "./layout.js";

/**
 * A chunk's share of its array's checksum: the sum, modulo 2^32, of a hash of each item's index and bits.
 * The total does not depend on the chunking. Any one wrong value changes it, and so do values out of place.
 */
export function chunkChecksum(layout: Layout, coords: readonly number[], chunk: Uint8Array): number {
  const Items = itemBytes(layout) === 4 ? Int32Array : Uint16Array;
  const items = new Items(chunk.buffer as ArrayBuffer, chunk.byteOffset, chunk.length / itemBytes(layout));
  let sum = 0;
  forEachRow(layout, coords, (inChunk, inArray, length) => {
    sum = (sum + rowChecksum(items, inChunk, inArray | 0, length)) | 0;
  });
  return sum;
}

function rowChecksum(items: Int32Array | Uint16Array, start: number, index: number, length: number): number {
  let sum = 0;
  for (let i = 0; i < length; i++) {
    const hash = Math.imul(items[start + i] ^ Math.imul(index + i, 0x9e3779b1), 0x85ebca6b);
    sum = (sum + (hash ^ (hash >>> 15))) | 0;
  }
  return sum;
}
