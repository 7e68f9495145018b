export { buckets } from "./buckets.js";
export { type CursorPage, type CursorPageOptions, cursorPaginate } from "./cursor-page.js";
export { type ExportOptions, exportBuckets } from "./export.js";
export type { KeyOptions } from "./key.js";
export { type Page, type PageOptions, paginate, type SimplePage, simplePaginate } from "./offset.js";
export type { Query } from "./query.js";
export { type BatchCallback, chunk, chunkById, cursor, lazy, lazyById } from "./walk.js";
export { type InsertOptions, insertInBatches, type UpsertOptions, upsertInBatches } from "./write.js";
