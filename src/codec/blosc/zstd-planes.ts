// Blosc with zstd at level 1 is the default for NetCDF, and level 1 asks for speed. So it departs from c-blosc's choices,
// within the format, in two ways: each byte plane is a stream of its own, and planes of noise are only skimmed.
import type { Kernel } from "../../kernel/kernel.js";
import type { BloscSpec } from "../spec.js";
import { zstdSkimmer } from "../zstd/zstd.js";
import type { StreamEncoder } from "./streams.js";

/** Shorter planes gain less than their own tables cost. */
const LEAST_PLANE_BYTES = 16 * 1024;

/** The format splits no longer items. */
export const MOST_PLANES = 16;

/** A trial costs as much as a block, so it is made once in this many, and not in a chunk of few. */
const TRIAL_BLOCKS = { every: 16, least: 3 };

/**
 * Whether each byte's plane is a stream of its own, as it is for LZ4. Each then gets its own Huffman table, which on
 * the real arrays tried is up to 15% smaller, and quicker. Higher levels gain nothing.
 */
export function splitsPlanes(spec: BloscSpec, decodedBytes: number): boolean {
  const { cname, clevel, shuffle, blocksize, typesize } = spec;
  const asked = cname === "zstd" && clevel === 1 && shuffle === "shuffle" && blocksize === 0;
  return asked && typesize > 1 && typesize <= MOST_PLANES && decodedBytes >= LEAST_PLANE_BYTES * typesize;
}

/** A chunk's blocks as they are encoded one after another. */
export interface BlockRun {
  /** The place of the present block in the run, and the run's length. */
  readonly block: number;
  readonly blocks: number;
  /** For each plane, the size of its skimmed trial; 0 if skimming lost. It starts as zeros. */
  readonly tried: Uint32Array;
}

/**
 * Compresses the planes of a chunk's blocks, in their order. In a plane of noise, such as the low bytes of a float, looking
 * for matches takes most of the time and saves nothing. So now and then a plane is also skimmed, and while that is as small
 * it is only skimmed. Returns the encoder for one of a chunk's blocks, which takes its planes in turn.
 */
export function planeEncoder(
  thorough: StreamEncoder,
  room: (length: number) => number,
  kernel: Kernel,
): (run: BlockRun) => StreamEncoder {
  const skim = zstdSkimmer();
  if (!skim) return () => thorough;
  const { buffer } = kernel.memory;
  let run: BlockRun;
  let next = 0;

  const encode: StreamEncoder = (to, from, length, work) => {
    const { block, blocks, tried } = run;
    const trial = block % TRIAL_BLOCKS.every === 0 && block + TRIAL_BLOCKS.least <= blocks;
    const plane = next++;
    if (!trial && tried[plane] === 0) return thorough(to, from, length, work);
    const skimmed = skim(new Uint8Array(buffer, from, length), new Uint8Array(buffer, to, room(length)));
    // A plane whose size has changed much is no longer the kind that was tried.
    if (!trial && Math.abs(skimmed - tried[plane]) <= tried[plane] / 8) return skimmed;
    const size = thorough(to, from, length, work);
    tried[plane] = skimmed <= 1.02 * size ? skimmed : 0;
    return size;
  };
  return (present) => {
    run = present;
    next = 0;
    return encode;
  };
}
