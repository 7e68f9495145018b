// Reading a source's chunks: coordinates in, decoded bytes out. This file lists what other folders may use.

export {
  type Access,
  accessOf,
  accessTo,
  accessToStore,
  type Inputs,
  namesOf,
  type StoreKind,
  storeInputs,
} from "./access.js";
export type { NewEnd } from "./append/addition.js";
export type { KnownSource } from "./append/known.js";
export type { ChoiceRequest, WhereSpec } from "./choose/request.js";
export { type ChunkVisitor, Decoder, decodeWhole } from "./decoder.js";
export { Fetcher } from "./fetcher.js";
export { FileLoader, type FilePlace } from "./file-loader.js";
export { joinedAlong } from "./join/pieces.js";
export { type Fetched, inMemory, type Read } from "./loader.js";
export { bytesInFile } from "./manifest.js";
export { coordinatesOf, loadAppending, loadPlaceCheck, narrowed, openDatasetSource } from "./open.js";
export { addPrice, isRemote, noPrice, objectSize, type Price, Pricer, Sample } from "./pricer.js";
export { openBoxReader } from "./read-box.js";
export { readFailure, tooLarge } from "./read-errors.js";
export {
  chunkBytes,
  gridsOf,
  kindsOf,
  readBuffers,
  readLevel,
  readNeeds,
  readShape,
  readsPerObject,
} from "./read-unit.js";
export {
  batchesOf,
  countReads,
  failedRead,
  inArray,
  irregularGrids,
  presenceGrid,
  readsIn,
  reusedReadsIn,
  verbatimReads,
} from "./reads.js";
export type { Source } from "./source.js";
export { eachValue, serialiseValues, textOf } from "./vlen.js";
export { ChunkWindow, type Piece } from "./window.js";
export { workbenchFor } from "./workbench.js";
