import { pipeline } from "node:stream/promises";
import zlib from "node:zlib";
import { loadCrc32 } from "../codec/checksum.js";
import { codeOf } from "./errors.js";
import { readFully } from "./file-io.js";
import { release } from "./release.js";
import { dataOffset, type ZipEntry } from "./zip-directory.js";

const PIECE_BYTES = 2 ** 17;

const crc32 = loadCrc32();
const crcOf = (bytes: Uint8Array, before: number) => crc32(bytes, before >>> 0) | 0;

/** Throws unless `bytes`, all of an entry, have its checksum. */
export function checkCrc(entry: ZipEntry, bytes: Uint8Array): void {
  if (crcOf(bytes, 0) !== entry.crc) throw damaged("fails its CRC check");
}

/** Lends an entry's bytes to `take` piece by piece, never more than its declared size, and checks their CRC. */
export async function extract(
  fd: number,
  entry: ZipEntry,
  signal: AbortSignal,
  take: (piece: Uint8Array, at: number) => void,
): Promise<void> {
  const start = dataOffset(fd, entry);
  let length = 0;
  let crc = 0;

  function accept(piece: Uint8Array): void {
    signal.throwIfAborted();
    if (length + piece.length > entry.size) throw damaged("is longer than declared");
    take(piece, length);
    length += piece.length;
    if (piece.length > 0) crc = crcOf(piece, crc);
    release(piece);
  }

  function* stored(): Generator<Uint8Array> {
    for (let at = 0; at < entry.storedSize; at += PIECE_BYTES) {
      signal.throwIfAborted();
      yield readFully(fd, Buffer.allocUnsafe(Math.min(PIECE_BYTES, entry.storedSize - at)), start + at);
    }
  }

  try {
    if (!entry.deflated) {
      for (const piece of stored()) accept(piece);
    } else if (Math.max(entry.size, entry.storedSize) <= PIECE_BYTES) {
      // Setting up a stream takes longer than inflating a small entry.
      for (const piece of stored()) accept(zlib.inflateRawSync(piece, { maxOutputLength: entry.size + 1 }));
    } else {
      await pipeline(stored(), zlib.createInflateRaw({ chunkSize: PIECE_BYTES }), async (pieces) => {
        for await (const piece of pieces) accept(piece);
      });
    }
  } catch (error) {
    if (codeOf(error) === "ERR_BUFFER_TOO_LARGE") throw damaged("is longer than declared");
    throw codeOf(error)?.startsWith("Z_") ? damaged(`does not inflate (${(error as Error).message})`) : error;
  }
  if (length < entry.size) throw damaged("is shorter than declared");
  if (crc !== entry.crc) throw damaged("fails its CRC check");
}

function damaged(how: string): Error {
  return new Error(`the zip is damaged: the entry ${how}.`);
}
