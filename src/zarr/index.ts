// Zarr's metadata: reading a store's, and working out a copy's. This file lists what other folders may use.

export { checkCanGrow } from "./append/growth.js";
export { checkRequestFits, contradiction } from "./append/request.js";
export { type GrownDocuments, type Growth, grownDocuments } from "./append/shapes.js";
export { coordinatePaths, findNamed, isCoordinate } from "./conventions/cf-names.js";
export { isNczarr } from "./conventions/nczarr.js";
export { findMultiscales, usesOme } from "./conventions/ome/attributes.js";
export { describersIn, isWithin, withoutNodes } from "./conventions/remainder.js";
export { decodeMask, dimensionsV2, encodeMask, xarrayToV3 } from "./conventions/xarray.js";
export { resolveGrids, type SpecsByName } from "./copy/grids.js";
export { regretsOf } from "./copy/regrets.js";
export { selectionsOf } from "./copy/selections.js";
export { describeTarget, shapesOf, type Target, type TargetRequest } from "./copy/target.js";
export type { TargetArray } from "./copy/target-array.js";
export { newChunkCodecs } from "./copy/target-codecs.js";
export { CONSOLIDATED, readConsolidated } from "./hierarchy/consolidated.js";
export { readDecodable, readHierarchy, scanHierarchy, surveyHierarchy } from "./hierarchy/read.js";
export type { Skips } from "./hierarchy/walk.js";
export { excerpt, formatJson } from "./json/format.js";
export { parseJson } from "./json/parse.js";
export {
  extension,
  Float32Token,
  isList,
  isObject,
  type Json,
  type JsonObject,
  NumberToken,
  object,
  patch,
  plain,
} from "./json/value.js";
export {
  type ArrayLayout,
  HANDLE_BYTES,
  type HeapStrings,
  type Joined,
  type JoinedPiece,
  MANIFEST_COLUMNS,
  type Manifest,
  type Origin,
  objectCounts,
  objectKey,
  objectShape,
  type ShardLayout,
} from "./layout.js";
export { LIMITS } from "./limits.js";
export { axesOf } from "./metadata/array-shape.js";
export { formatCodecsV2, parseArrayV2 } from "./metadata/array-v2.js";
export { parseArrayV3 } from "./metadata/array-v3.js";
export { formatChainV3 } from "./metadata/chain-v3.js";
export { BYTES, bloscTypesize, roleOf } from "./metadata/codec-json.js";
export {
  componentSize,
  type DataType,
  isNumber,
  isVariable,
  numpyType,
  parseNumpyType,
  typeName,
  variableType,
  withByteOrder,
} from "./metadata/data-type.js";
export { defaultFill, formatFill, parseFill } from "./metadata/fill.js";
export { floatBits, floatText, floatValue } from "./metadata/float.js";
export { formatTypeV2, formatTypeV3 } from "./metadata/type-json.js";
export {
  type ArrayNode,
  allArrays,
  type ChosenRange,
  checkDecodable,
  type GroupNode,
  type Hierarchy,
  type ZarrFormat,
} from "./nodes.js";
export { type ChunkedShape, type ChunkSpec, resolveChunks } from "./options/chunk-spec.js";
export { parseCodecSpec } from "./options/codec-spec.js";
export { checkMatched, matchesAny, type NamePattern, type NameSpec, parseNames } from "./options/names.js";
export { type SelectSpec, selectionApplies } from "./options/selection.js";
export {
  baseName,
  childPath,
  compareText,
  isOurs,
  JOB_RECORD,
  METADATA_FILES,
  OURS,
  parentPath,
  pathDepth,
  STAGING,
  XARRAY_UNNAMED,
} from "./paths.js";
export { nodeName, RefusalList, Remarks, someNames } from "./remarks.js";
export { type Entry, indexBytes, ShardIndex, shardTooShort } from "./shard-index.js";
