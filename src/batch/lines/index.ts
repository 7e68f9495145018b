export type { Slice } from "../../grid/box.js";
export { ArgumentError, RechunkitError } from "../../grid/errors.js";
export type { TextSource } from "./blocks.js";
export { LinesError } from "./errors.js";
export { type IterateOptions, iterateFileByLines, sliceFileByLines } from "./iterate.js";
export { type JoinOptions, joinFileChunks } from "./join.js";
export { type SplitOptions, splitFileByLines } from "./split.js";
