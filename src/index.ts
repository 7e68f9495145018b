export type { Box, Shape, Slice } from "./grid/box.js";
export {
  calcIdealReadChunkMem,
  calcIdealReadChunkShape,
  calcNChunks,
  calcNChunksPerRead,
  calcNReadsSimple,
} from "./grid/count.js";
export type { DType, TypedArray } from "./grid/dtype.js";
export { ArgumentError, BudgetError, RechunkitError } from "./grid/errors.js";
export { guessChunkShape } from "./grid/guess.js";
export { type ChunkRangeOptions, chunkRange } from "./grid/range.js";
export { calcMeanReadCost, calcReadCost, type ReadCost } from "./grid/read-cost.js";
export type { Job, Strategy } from "./plan/job.js";
export { calcNReadsRechunker, type Plan, planRechunk } from "./plan/plan.js";
export { calcSourceReadChunkShape } from "./plan/read-shape.js";
export type { PlanStep } from "./plan/schedule.js";
export {
  type AsyncRechunkOptions,
  type RechunkOptions,
  rechunker,
  rechunkerAsync,
  type TargetChunk,
} from "./stream/rechunker.js";
export type { AsyncSource, Source, SourceChunk } from "./stream/source.js";
