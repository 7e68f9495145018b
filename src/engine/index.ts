export { CorruptError, UnsupportedError } from "../codec/errors.js";
export { ArgumentError, BudgetError, RechunkitError } from "../grid/errors.js";
export type { WhereSpec } from "../source/index.js";
export type { ArraySource, FunctionSource } from "../store/array-source.js";
export { StoreError } from "../store/errors.js";
export type { Location } from "../store/location.js";
export type { ZarritaStore } from "../store/store.js";
export type { ChunkSpec, NameSpec, SelectSpec, SpecsByName } from "../zarr/index.js";
export type { TextChunk } from "./dataset/text.js";
export {
  type Dataset,
  type DatasetArray,
  type DatasetOptions,
  type IterateOptions,
  openDataset,
} from "./open-dataset.js";
export type { PlanOptions, Progress, RechunkOptions, VerifyOptions } from "./options.js";
export { planStore } from "./plan-store.js";
export { rechunkStore } from "./rechunk-store.js";
export type {
  AppendReport,
  ArrayPlan,
  RechunkResult,
  RemoteCost,
  SourceReport,
  StorePlan,
} from "./result.js";
export type { Sources } from "./sources.js";
export { type Difference, VerifyError } from "./verify/difference.js";
export { type VerifyResult, verifyStore } from "./verify-store.js";
