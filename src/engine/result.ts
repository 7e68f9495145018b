import type { ZstdBackend } from "../codec/zstd/zstd.js";
import type { Shape } from "../grid/box.js";
import { addCounts, type Counts, noCounts } from "../run/index.js";
import type { ChosenRange, Hierarchy } from "../zarr/index.js";

/** What a remote source is asked for. `bytes` is `null` if it does not tell its objects' sizes. */
export interface RemoteCost {
  readonly requests: number;
  readonly bytes: number | null;
  /** The figures come from a sample. */
  readonly estimated: boolean;
}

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
  /** The most scratch that it holds at once. */
  readonly scratchBytes: number;
  /** The parts that go through scratch one after another; 0 in one pass. */
  readonly bands: number;
  /** Set in an append if these are new steps that go to scratch, to be joined to the old ones by the next entry. */
  readonly interim?: boolean;
  /** Set by `planStore` with `remoteCost`, for a source on HTTP or in a bucket. */
  readonly remote?: RemoteCost;
}

/** What a job found to read. */
export interface SourceReport {
  /** The name of each file or store. */
  readonly inputs: readonly string[];
  /** Each kind among them, such as `"Zarr v2"` or `"NetCDF-4"`. */
  readonly formats: readonly string[];
  /** Set if they were joined: along which dimension, and its coordinate's first and last value if it has one. */
  readonly join: {
    readonly dimension: string;
    readonly first: string | null;
    readonly last: string | null;
  } | null;
  /** With `include` or `exclude`: the arrays and whole groups that are left out. */
  readonly leftOut?: readonly string[];
  /** With `where`: the indexes that each range became. */
  readonly where?: readonly Omit<ChosenRange, "paths">[];
}

/** What an append does, in steps of its dimension. Where groups have coordinates of their own, each count is the largest. */
export interface AppendReport {
  readonly dimension: string;
  /** There is no store yet. Otherwise the plan's `arrays` are only the ends that are written, old steps included. */
  readonly creates: boolean;
  /** The steps that the target has. */
  readonly before: number;
  /** The sources' steps that are new, and those that are already there. */
  readonly added: number;
  readonly skipped: number;
}

/** What of a source can be neither copied nor compared value by value. */
export interface Unchecked {
  /** The arrays whose values cannot be read. Their stored objects are copied and compared as they are. */
  readonly undecoded: readonly string[];
  /** The groups that cannot be listed. Whatever they hold that no metadata names is neither copied nor compared. */
  readonly unlisted: readonly string[];
}

/** What of one source goes unchecked. */
export function uncheckedOf({ arrays, undecoded = [], unlisted = [] }: Hierarchy): Unchecked {
  const unread = [...undecoded, ...arrays.filter(({ layout }) => layout.ambiguous)];
  return { undecoded: unread.map(({ layout }) => layout.path).sort(), unlisted };
}

/** What copying a store takes. `memoryBytes` and `scratchBytes` are peaks; the other counts are sums. */
export interface StorePlan extends Unchecked {
  readonly source: SourceReport;
  /** Set with the option `append`. */
  readonly append?: AppendReport;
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
  /** The most local disk, beside scratch, in which objects wait to be uploaded to a target that is no folder. */
  readonly spoolBytes: number;
  /** The sum of the arrays' `remote`, with metadata and the dataset's other files. */
  readonly remote?: RemoteCost;
  /** Which zstd decodes and encodes, if any is needed: the addon, Node's own, or the slower WebAssembly build. */
  readonly zstd: ZstdBackend | null;
  /** What the copy changes or leaves out beyond what was asked. */
  readonly notices: readonly string[];
}

/** What a copy did: its plan, with the reads and writes as they were counted. */
export interface RechunkResult extends StorePlan, Readonly<Counts> {
  readonly arrays: readonly (ArrayPlan & Readonly<Counts>)[];
  /** It went on from an earlier job, whose work is not in the counts. */
  readonly resumed: boolean;
  /** The copy was compared with the source, and is equal, as far as `undecoded` and `unlisted` allow. */
  readonly verified: boolean;
  readonly seconds: number;
}

/** Counts, each with the index of its array. A queue's tasks return this, so its form is fixed. */
export type Tally = [array: number, counts: Counts][];

/** The result of a job that began at `started`, by `performance.now`. */
export function resultOf(
  plan: StorePlan,
  tally: Tally,
  started: number,
  { resumed = false, verified = false } = {},
): RechunkResult {
  const counts = plan.arrays.map(noCounts);
  for (const [array, more] of tally) addCounts(counts[array], more);
  const arrays = plan.arrays.map((array, index) => ({ ...array, ...counts[index] }));
  const seconds = (performance.now() - started) / 1000;
  return { ...plan, arrays, ...counts.reduce(addCounts, noCounts()), resumed, verified, seconds };
}
