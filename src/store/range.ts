import type { ByteRange } from "./store.js";

/** The part of an object of `size` bytes that `range` covers. No range means all of it. */
export function clip(range: ByteRange | undefined, size: number): { offset: number; length: number } {
  if (range === undefined) return { offset: 0, length: size };
  const offset = "offset" in range ? Math.min(range.offset, size) : Math.max(0, size - range.suffixLength);
  return { offset, length: Math.min(lengthOf(range), size - offset) };
}

/** The most bytes that `range` can give. */
export function lengthOf(range: ByteRange): number {
  return "offset" in range ? range.length : range.suffixLength;
}

/** The cause of a failed read whose object was larger than the room given for it. */
export class NoRoom extends Error {
  /** The object has at least this many bytes. */
  readonly length: number;

  constructor(length: number, room: number) {
    super(`it holds more than the ${room} bytes expected at most.`);
    this.length = length;
  }
}

/** Throws if `length` bytes are more than the caller has room for. */
export function checkFits(length: number, room: number): void {
  if (length > room) throw new NoRoom(length, room);
}

/** Copies bytes to `into` at an offset. `set` goes a byte at a time into shared memory, and is twenty times slower. */
export function place(into: Uint8Array, bytes: Uint8Array, at = 0): void {
  const room = into.subarray(at, at + bytes.length);
  checkFits(bytes.length, room.length);
  if (bytes.length > 0) Buffer.from(room.buffer, room.byteOffset, room.length).fill(bytes);
}
