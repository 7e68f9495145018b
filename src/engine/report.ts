import { type ZstdBackend, zstdBackend } from "../codec/zstd.js";
import { product, type Shape, volume } from "../grid/box.js";
import { sweep } from "../plan/sweep.js";
import type { Job } from "./job.js";
import { readShape } from "./read-unit.js";
import { passBytes } from "./rounds.js";
import { leastReads, writeCount } from "./schedule/cost.js";
import type { Route } from "./schedule/one-pass.js";
import { ScratchMap } from "./scratch.js";
import type { ArrayCopy } from "./task.js";

/** What copying one array takes. */
export interface ArrayPlan {
  /** The array's path in the store; `""` at the root. */
  readonly path: string;
  readonly dtype: string;
  /** The copy's shape, which is the selection's. */
  readonly shape: Shape;
  readonly sourceChunks: Shape;
  readonly targetChunks: Shape;
  readonly sourceShards: Shape | null;
  readonly targetShards: Shape | null;
  /** Decoded bytes; a string counts as 16. */
  readonly bytes: number;
  /** Visits to source chunks, whether whole, partial or absent. */
  readonly reads: number;
  /** The source chunks that the selection touches: the fewest reads possible. */
  readonly minReads: number;
  /** The reads if each target chunk fetched its own source chunks. */
  readonly simpleReads: number;
  /** Target chunks, including those that turn out to be all fill value and are not stored. */
  readonly writes: number;
  readonly passes: 1 | 2;
  /** The stored chunks are copied without being decoded. */
  readonly verbatim: boolean;
  readonly threads: number;
  /** The bytes of all threads' working buffers. */
  readonly memoryBytes: number;
  readonly scratchBytes: number;
}

/** What copying a store takes. `memoryBytes` and `scratchBytes` are peaks; the other counts are sums. */
export interface StorePlan {
  readonly arrays: readonly ArrayPlan[];
  readonly zarrFormat: 2 | 3;
  readonly bytes: number;
  readonly reads: number;
  readonly writes: number;
  /** The budget in force, in bytes. */
  readonly maxMem: number;
  readonly threads: number;
  readonly memoryBytes: number;
  readonly scratchBytes: number;
  /** Which zstd decodes and encodes, if any is needed: the addon, Node's own, or the slower WebAssembly build. */
  readonly zstd: ZstdBackend | null;
  /** What the copy changes or leaves out beyond what was asked. */
  readonly notices: readonly string[];
}

const most = (numbers: readonly number[]) => numbers.reduce((a, b) => Math.max(a, b), 0);
const sum = (numbers: readonly number[]) => numbers.reduce((a, b) => a + b, 0);

function usesZstd({ source, target }: ArrayCopy): boolean {
  const specs = [source, ...source.shards, target].flatMap(({ codecs }) => codecs);
  return specs.some((spec) => (spec.name === "blosc" ? spec.cname : spec.name) === "zstd");
}

function arrayPlan(copy: ArrayCopy, { passes, reads }: Route, dtype: string): ArrayPlan {
  const { source, target, sel } = copy;
  const oneAtATime = { target: target.chunks, maxItems: product(target.chunks), padded: true, still: true };
  return {
    path: source.path,
    dtype,
    shape: target.shape,
    sourceChunks: source.chunks,
    targetChunks: target.chunks,
    sourceShards: source.shards.at(0)?.shape ?? null,
    targetShards: target.shards.at(0)?.shape ?? null,
    bytes: volume(sel) * source.itemSize,
    reads,
    minReads: leastReads(copy),
    simpleReads: sweep({ sel, source: readShape(source), ...oneAtATime })?.reads ?? 0,
    writes: writeCount(copy),
    passes: passes.length === 2 ? 2 : 1,
    verbatim: passes.at(0)?.kind === "verbatim",
    threads: most(passes.map(({ threads }) => threads)),
    memoryBytes: most(passes.map(passBytes)),
    scratchBytes: passes.length === 2 ? new ScratchMap(copy, passes[0].tiling).bytes : 0,
  };
}

/** A job as users see it. */
export function reportPlan({ source, target, copies, schedule }: Job): StorePlan {
  const arrays = copies.map((copy, index) =>
    arrayPlan(copy, schedule.routes[index], target.arrays[index].source.dtype),
  );
  const all = (field: "bytes" | "reads" | "writes" | "threads" | "memoryBytes" | "scratchBytes") =>
    arrays.map((array) => array[field]);
  return {
    arrays,
    zarrFormat: target.format,
    bytes: sum(all("bytes")),
    reads: sum(all("reads")),
    writes: sum(all("writes")),
    maxMem: schedule.maxMem,
    threads: most(all("threads")),
    memoryBytes: most(all("memoryBytes")),
    scratchBytes: most(all("scratchBytes")),
    zstd: copies.some((copy, index) => !arrays[index].verbatim && usesZstd(copy)) ? zstdBackend() : null,
    notices: [...source.notices, ...target.notices],
  };
}
