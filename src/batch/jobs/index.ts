export { ArgumentError, RechunkitError } from "../../grid/errors.js";
export { allChunks, type Chunk, parseChunk } from "./chunk.js";
export { JobError } from "./errors.js";
export type { ChunkedJob, DispatchOptions } from "./job.js";
export { type PageChunk, type PageOptions, pageChunk } from "./page.js";
export { type JobQueue, openQueue, type WorkOptions } from "./queue.js";
export { dateChunk, dateTimeChunk, intChunk, type RangeChunk, type RangeOptions } from "./range.js";
export { type RunOptions, runJob } from "./run.js";
