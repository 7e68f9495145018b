import { describe } from "../../grid/check.js";
import { ArgumentError } from "../../grid/errors.js";
import { checkSize } from "../size.js";
import { batchesByKey, type KeyOptions } from "./key.js";
import { batchesByOffset } from "./offset.js";
import { type Query, treeOf } from "./query.js";

/** Handles a batch, whose number counts from 1. Returning or resolving to `false` stops the walk. */
export type BatchCallback<Row> = (rows: Row[], batch: number) => unknown;

/** The rows to a round trip, where the caller names no size. */
export const DEFAULT_SIZE = 1000;

async function feed<Row>(batches: AsyncIterable<Row[]>, callback: BatchCallback<Row>): Promise<boolean> {
  if (typeof callback !== "function")
    throw new ArgumentError(`callback is ${describe(callback)}, but it must be a function.`, "callback");
  let batch = 0;
  for await (const rows of batches) if ((await callback(rows, ++batch)) === false) return false;
  return true;
}

async function* rowsOf<Row>(batches: AsyncIterable<Row[]>): AsyncGenerator<Row, void> {
  for await (const rows of batches) for (const row of rows) yield row;
}

/** Calls back with an ordered query's rows, `size` at a time, by offset. Resolves to false if it was stopped. */
export async function chunk<Row>(
  query: Query<Row>,
  size: number,
  callback: BatchCallback<Row>,
): Promise<boolean> {
  return feed(batchesByOffset(query, size), callback);
}

/** Like `chunk`, but by key, so the callback may update or delete rows as long as it changes no key. */
export async function chunkById<Row>(
  query: Query<Row>,
  size: number,
  callback: BatchCallback<Row>,
  options?: KeyOptions,
): Promise<boolean> {
  return feed(batchesByKey(query, size, options), callback);
}

/** The rows that `chunk` reads, one by one. */
export function lazy<Row>(query: Query<Row>, size = DEFAULT_SIZE): AsyncGenerator<Row, void> {
  return rowsOf(batchesByOffset(query, size));
}

/** The rows that `chunkById` reads, one by one. */
export function lazyById<Row>(
  query: Query<Row>,
  size = DEFAULT_SIZE,
  options?: KeyOptions,
): AsyncGenerator<Row, void> {
  return rowsOf(batchesByKey(query, size, options));
}

/** Streams the rows of one query, which holds its connection until the loop ends. PostgreSQL sends `size` at a time. */
export function cursor<Row>(query: Query<Row>, size = DEFAULT_SIZE): AsyncIterableIterator<Row> {
  checkSize(size, "size");
  treeOf(query);
  return query.stream(size);
}
