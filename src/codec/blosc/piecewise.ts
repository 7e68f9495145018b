// The blocks of a Blosc chunk are compressed apart, and each is a run of its rows. So a chunk can be made a block at a
// time without ever being whole in memory, and one that grows can keep the blocks that it has.
import { align, type Kernel } from "../../kernel/kernel.js";
import type { DecodedSink } from "../codec.js";
import { isActive } from "../registry.js";
import type { CodecSpec } from "../spec.js";
import { needs } from "./blosc.js";
import { openDecoder } from "./decode.js";
import { blockEncoder, chooseHeader, encodeRoom } from "./encode.js";
import {
  blockCount,
  canSplit,
  HEADER_BYTES,
  readBlockStart,
  readHeader,
  readStreamSize,
  streamCount,
  writeHeader,
} from "./format.js";
import { isWritten, streamNeeds, type WrittenSpec } from "./streams.js";
import { type BlockRun, MOST_PLANES } from "./zstd-planes.js";

/** Blocks may be these fractions of the usual length, but no shorter than `LEAST_BYTES`, below which sizes grow fast. */
const FRACTIONS = [1, 3 / 4, 1 / 2, 3 / 8, 1 / 4];
const LEAST_BYTES = 32 * 1024;
/** Blocks that do not shrink are kept as blocks, so a chunk must stay well under the format's limit. */
const MOST_CHUNK_BYTES = 2 ** 30;
/** The bytes of a header that do not depend on how well the chunk compresses. */
const FORM_BYTES = 12;

/** What each chunk's encoder remembers from block to block, so that its bytes do not depend on the threads. */
export const MEMORY_BYTES = 4 * MOST_PLANES;

/** The Blosc codec of a chain that has no other. */
export function onlyBlosc(specs: readonly CodecSpec[]): WrittenSpec | undefined {
  const [spec, ...others] = specs.filter(isActive);
  return spec?.name === "blosc" && isWritten(spec) && others.length === 0 ? spec : undefined;
}

/** How many of a chunk's rows a block may hold, best first. A block length that the user chose is kept exactly. */
export function blockRows(spec: WrittenSpec, rows: number, rowBytes: number): number[] {
  if (rows * rowBytes > MOST_CHUNK_BYTES) return [];
  const { plain, blockBytes, typesize } = chooseHeader(spec, rows * rowBytes);
  // Blosc shuffles only whole items, and their bits only in eights.
  const grain = typesize * (spec.shuffle === "bitshuffle" ? 8 : 1);
  const counts = FRACTIONS.filter((part) => part === 1 || part * blockBytes >= LEAST_BYTES).map((part) => {
    let count = Math.floor((part * blockBytes) / rowBytes);
    while ((count * rowBytes) % grain !== 0) count--;
    return count;
  });
  const allowed = (count: number) => spec.blocksize === 0 || count * rowBytes === blockBytes;
  return [...new Set(counts)].filter((count) => !plain && count > 0 && count < rows && allowed(count));
}

/** A chunk that is made piecewise. */
export interface Piecewise {
  readonly spec: WrittenSpec;
  readonly decodedBytes: number;
  readonly blockBytes: number;
  /** Its first blocks come from a stored chunk. */
  readonly keeps: boolean;
}

/** The lengths of an encoder's buffers, in their order in its work. */
function buffersOf({ spec, decodedBytes, blockBytes, keeps }: Piecewise): number[] {
  const { encodedBytes, decodeWork } = needs(spec, decodedBytes);
  const output = streamNeeds(spec, blockBytes).encodedBytes + 4 * chooseHeader(spec, decodedBytes).typesize;
  const own = [encodeRoom(spec, decodedBytes).work, output, blockBytes, HEADER_BYTES];
  return keeps ? [...own, encodedBytes + 1, decodeWork] : own;
}

/** The bytes of work that `openPiecewise` needs. */
export const piecewiseWork = (chunk: Piecewise) =>
  buffersOf(chunk).reduce((sum, bytes) => sum + align(bytes), 0);

/** Makes the parts of such chunks. Each view that it gives lies in `work`, and holds until the next call. */
export function openPiecewise(chunk: Piecewise, kernel: Kernel, work: Uint8Array) {
  const { spec, decodedBytes, blockBytes } = chunk;
  let taken = 0;
  const [encodeWork, output, rows, head, stored, decodeWork] = buffersOf(chunk).map((bytes) => {
    taken += align(bytes);
    return work.subarray(taken - align(bytes)).subarray(0, bytes);
  });
  const memory = new DataView(kernel.memory.buffer);
  const usual = chooseHeader(spec, decodedBytes);
  const header = {
    ...usual,
    plain: false,
    blockBytes,
    split: usual.split && canSplit(usual.typesize, blockBytes),
  };
  const encodeBlock = blockEncoder(spec, kernel);
  const alone = { block: 0, blocks: 1, tried: new Uint32Array(MOST_PLANES) };
  const { decodeParts } = openDecoder(kernel);

  function encode(bytes: Uint8Array, block: number, run: BlockRun): Uint8Array {
    const length = Math.min(blockBytes, decodedBytes - block * blockBytes);
    const to = output.byteOffset;
    const end = encodeBlock(header, to, bytes.byteOffset, length, encodeWork.byteOffset, run);
    return output.subarray(0, end - to);
  }

  function headerOf(size: number): Uint8Array {
    writeHeader(memory, head.byteOffset, header, size);
    return head;
  }

  function copyBlocks(size: number, count: number, add: (bytes: Uint8Array) => void): void {
    const at = stored.byteOffset;
    for (let block = 0; block < count; block++) {
      const start = readBlockStart(memory, at, size, blockCount(header), block);
      let end = start;
      for (let left = streamCount(header, blockBytes); left > 0; left--)
        end += 4 + readStreamSize(memory, at + end, at + size);
      add(stored.subarray(start, end));
    }
  }

  function encodeAgain(size: number, count: number, add: (bytes: Uint8Array) => void): void {
    const wanted = count * blockBytes;
    const tried = new Uint32Array(MOST_PLANES);
    let have = 0;
    const sink: DecodedSink = {
      nextWanted: (offset) => (offset < wanted ? offset : Infinity),
      wantedEnd: (offset) => Math.min(offset, wanted),
      take(bytes, offset) {
        for (const end = Math.min(offset + bytes.length, wanted); have < end; ) {
          const within = have % blockBytes;
          const length = Math.min(end - have, blockBytes - within);
          rows.set(bytes.subarray(have - offset, have - offset + length), within);
          have += length;
          const block = have / blockBytes - 1;
          if (Number.isInteger(block)) add(encode(rows, block, { block, blocks: count, tried }));
        }
      },
    };
    decodeParts({ size, bytes: (start, end) => stored.subarray(start, end) }, decodedBytes, sink, decodeWork);
  }

  return {
    /** The number of blocks in a chunk. */
    blocks: blockCount(header),
    /** Where a stored chunk goes, for `keep`. One that fills it is too long. */
    stored,
    /** The header of a chunk of `size` bytes. */
    header: headerOf,
    /** Encodes the block with this number, whose bytes lie in the kernel's memory. */
    encode,
    /** Encodes a block in which every item is `item`. */
    encodeFill: (item: Uint8Array, block: number) =>
      encode(Buffer.from(rows.buffer, rows.byteOffset, rows.length).fill(item), block, alone),
    /** Gives the first `count` blocks for the chunk of `size` bytes in `stored`: as they are, if it is cut and encoded alike. */
    keep(size: number, count: number, add: (bytes: Uint8Array) => void): void {
      readHeader(memory, stored.byteOffset, size);
      const alike =
        Buffer.compare(headerOf(size).subarray(0, FORM_BYTES), stored.subarray(0, FORM_BYTES)) === 0;
      (alike ? copyBlocks : encodeAgain)(size, count, add);
    },
  };
}
