export type { Slice } from "../grid/box.js";
export { ArgumentError, RechunkitError } from "../grid/errors.js";
export { ntile, rangeBucket } from "./buckets.js";
export { achunks, type ChunksOptions, chunks } from "./chunks.js";
export { ChunkingFeeder, type Consumer, FeederError, type FeederOptions } from "./feeder.js";
