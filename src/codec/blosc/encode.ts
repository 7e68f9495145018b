import { BIT_WORK_BYTES, type Kernel } from "../../kernel/kernel.js";
import type { Codec } from "../codec.js";
import type { BloscSpec } from "../spec.js";
import {
  blockCount,
  blockShuffle,
  canSplit,
  HEADER_BYTES,
  type Header,
  MAX_BLOCK_BYTES,
  MAX_TYPESIZE,
  streamCount,
  writeHeader,
} from "./format.js";
import { isWritten, streamEncoder, streamNeeds, type WrittenSpec } from "./streams.js";
import { type BlockRun, MOST_PLANES, planeEncoder, splitsPlanes } from "./zstd-planes.js";

const KIB = 1024;

/** Shorter inputs are copied, and shorter blocks lengthened. */
const MIN_BYTES = 128;

/** KiB in an automatic block at each level, before the adjustments in `chooseBlockBytes`. */
const LEVEL_KIB = [8, 16, 32, 64, 128, 128, 256, 256, 256, 256];

/** c-blosc's choice of block length. Making the same one keeps sizes, and the cost of partial reads, like its own. */
function chooseBlockBytes(
  { cname, clevel, blocksize }: BloscSpec,
  typesize: number,
  decodedBytes: number,
  splits: boolean,
): number {
  if (decodedBytes < typesize) return 1;
  let bytes = decodedBytes;
  if (blocksize > 0) {
    bytes = Math.min(Math.max(blocksize, MIN_BYTES), MAX_BLOCK_BYTES);
  } else if (decodedBytes >= 32 * KIB) {
    bytes = LEVEL_KIB[clevel] * KIB;
    if (cname === "lz4hc" || cname === "zlib" || cname === "zstd") bytes *= clevel === 9 ? 4 : 2;
  }
  if (clevel > 0 && splits && canSplit(typesize, bytes)) {
    bytes = Math.min(Math.max(Math.min(bytes, 256 * KIB) * typesize, 64 * KIB), KIB * KIB);
  }
  bytes = Math.min(bytes, decodedBytes);
  return bytes > typesize ? bytes - (bytes % typesize) : bytes;
}

/**
 * The header that a chunk of `decodedBytes` gets, unless it turns out not to shrink.
 * `planes` gives zstd a stream for each byte of an item, which c-blosc never does.
 */
export function chooseHeader(
  spec: BloscSpec,
  decodedBytes: number,
  planes = splitsPlanes(spec, decodedBytes),
): Header {
  const typesize = spec.typesize > MAX_TYPESIZE ? 1 : Math.max(spec.typesize, 1);
  const splits = planes || spec.cname !== "zstd";
  const blockBytes = chooseBlockBytes(spec, typesize, decodedBytes, splits);
  return {
    format: spec.cname === "lz4hc" ? "lz4" : spec.cname,
    shuffle: spec.shuffle,
    plain: spec.clevel === 0 || decodedBytes < Math.max(MIN_BYTES, typesize),
    split: splits && canSplit(typesize, blockBytes),
    typesize,
    decodedBytes,
    blockBytes,
  };
}

/** The longest block of any chunk of at most `decodedBytes`. */
export function longestBlock(spec: BloscSpec, decodedBytes: number): number {
  // A chunk just too short for automatic blocks is one block, which may be longer than those.
  return Math.max(chooseHeader(spec, decodedBytes).blockBytes, Math.min(decodedBytes, 32 * KIB));
}

/** The bytes of output and of work that encoding at most `decodedBytes` may touch. */
export function encodeRoom(spec: BloscSpec, decodedBytes: number): { output: number; work: number } {
  const block = longestBlock(spec, decodedBytes);
  const stream = streamNeeds(spec, block);
  const header = chooseHeader(spec, decodedBytes);
  // One block more, because a shorter chunk may have one.
  const prefixes = (blockCount(header) + 1) * 4 * (1 + (header.split ? header.typesize : 1));
  const shuffling = { noshuffle: 0, shuffle: block, bitshuffle: BIT_WORK_BYTES + block }[spec.shuffle];
  return {
    // No stream is stored longer than it is, but the compressor needs its bound while it tries.
    output: HEADER_BYTES + decodedBytes + prefixes + stream.encodedBytes - block,
    work: stream.encodeWork + shuffling,
  };
}

/** Writes a block's streams at `to`, and returns where they end. */
type BlockEncoder = (
  header: Header,
  to: number,
  from: number,
  length: number,
  work: number,
  run: BlockRun,
) => number;

/** Encodes single blocks as `spec` says. */
export function blockEncoder(spec: WrittenSpec, kernel: Kernel): BlockEncoder {
  const usual = streamEncoder(spec, kernel);
  const room = (length: number) => streamNeeds(spec, length).encodedBytes;
  const byPlane = splitsPlanes(spec, Infinity) && planeEncoder(usual, room, kernel);
  const memory = new DataView(kernel.memory.buffer);
  const tableBytes = streamNeeds(spec, 0).encodeWork;

  /** Returns the address of a block's shuffled bytes. */
  function shuffleBlock(header: Header, from: number, length: number, work: number): number {
    const shuffle = blockShuffle(header, length);
    if (shuffle === "noshuffle") return from;
    const { typesize } = header;
    const items = Math.floor(length / typesize);
    const to = shuffle === "shuffle" ? work : work + BIT_WORK_BYTES;
    if (shuffle === "shuffle") kernel.shuffle(to, from, typesize, items);
    else kernel.bitShuffle(to, from, typesize, items, work);
    kernel.copyBytes(to + items * typesize, from + items * typesize, length % typesize);
    return to;
  }

  return (header, to, from, length, work, run) => {
    const streams = streamCount(header, length);
    const compress = byPlane && streams > 1 ? byPlane(run) : usual;
    const shuffled = shuffleBlock(header, from, length, work + tableBytes);
    const streamBytes = length / streams;
    let at = to;
    for (let stream = shuffled; stream < shuffled + length; stream += streamBytes) {
      let size = compress(at + 4, stream, streamBytes, work);
      if (size === 0 || size >= streamBytes) {
        // Readers take a stream as long as its content for the content itself.
        size = streamBytes;
        kernel.copyBytes(at + 4, stream, size);
      }
      memory.setUint32(at, size, true);
      at += 4 + size;
    }
    return at;
  };
}

/** Encodes chunks as `spec` says; undefined if its compressor is only read. */
export function openEncoder(spec: BloscSpec, kernel: Kernel): Codec["encode"] {
  if (!isWritten(spec)) return undefined;
  const encodeBlock = blockEncoder(spec, kernel);
  const tried = new Uint32Array(MOST_PLANES);
  const memory = new DataView(kernel.memory.buffer);

  /** Writes the table and the blocks. Returns the chunk's size, or 0 if a plain copy is shorter. */
  const writeBlocks = (header: Header, chunk: number, from: number, work: number): number => {
    const { decodedBytes, blockBytes } = header;
    const blocks = blockCount(header);
    tried.fill(0);
    const plainEnd = chunk + HEADER_BYTES + decodedBytes;
    let at = chunk + HEADER_BYTES + 4 * blocks;
    for (let block = 0, start = at; block < blocks; block++) {
      memory.setUint32(chunk + HEADER_BYTES + 4 * block, at - chunk, true);
      const length = Math.min(blockBytes, decodedBytes - block * blockBytes);
      const bytes = from + block * blockBytes;
      const before = at - start;
      start = at;
      // A long chunk that is mostly padding, as after an append, is the same block again and again.
      if (block > 0 && length === blockBytes && kernel.equalBytes(bytes, bytes - length, length)) {
        kernel.copyBytes(at, at - before, before);
        at += before;
      } else at = encodeBlock(header, at, bytes, length, work, { block, blocks, tried });
      if (at > plainEnd) return 0;
    }
    return at - chunk;
  };

  return (input, output, work) => {
    let header = chooseHeader(spec, input.length);
    let size = header.plain ? 0 : writeBlocks(header, output.byteOffset, input.byteOffset, work.byteOffset);
    if (size === 0) {
      header = { ...header, plain: true };
      size = HEADER_BYTES + input.length;
      kernel.copyBytes(output.byteOffset + HEADER_BYTES, input.byteOffset, input.length);
    }
    writeHeader(memory, output.byteOffset, header, size);
    return size;
  };
}
