import { LimitNode, OffsetNode, sql, ValueNode } from "kysely";
import { checkCount } from "../../grid/check.js";
import { checkSize } from "../size.js";
import { orderOf, type Query, replaced, selectFrom, treeOf, unordered, windowOf } from "./query.js";

/** Which page to read. */
export interface PageOptions {
  /** Counts from 1, which is the default. */
  readonly page?: number;
}

/** A page of rows. */
export interface SimplePage<Row> {
  readonly rows: Row[];
  readonly page: number;
  /** Whether a later page has rows. */
  readonly hasMore: boolean;
}

/** A page of rows, with totals. */
export interface Page<Row> extends SimplePage<Row> {
  /** The rows on all pages. */
  readonly total: number;
  /** 1 if there are no rows. */
  readonly lastPage: number;
}

/** Makes a function that reads `count` rows from `start` on, within the query's own limit and offset. */
function slicer<Row>(query: Query<Row>): (start: number, count: number) => Promise<Row[]> {
  const tree = treeOf(query);
  orderOf(tree);
  const { limit, offset } = windowOf(tree);
  return async (start, count) => {
    if (start >= limit) return [];
    return replaced(query, {
      ...tree,
      limit: LimitNode.create(ValueNode.create(Math.min(count, limit - start))),
      offset: OffsetNode.create(ValueNode.create(checkCount(offset + start, "the offset", "page"))),
    }).execute();
  };
}

/** An ordered query's rows, in a query for each batch. The arguments are checked at once. */
export function batchesByOffset<Row>(query: Query<Row>, size: number): AsyncGenerator<Row[], void> {
  checkSize(size, "size");
  const read = slicer(query);
  return (async function* () {
    for (let start = 0, full = true; full; start += size) {
      const rows = await read(start, size);
      full = rows.length === size;
      if (rows.length > 0) yield rows;
    }
  })();
}

/** One page of `size` rows of an ordered query, without the cost of counting them all. */
export async function simplePaginate<Row>(
  query: Query<Row>,
  size: number,
  { page = 1 }: PageOptions = {},
): Promise<SimplePage<Row>> {
  checkSize(size, "size");
  checkSize(page, "page");
  const rows = await slicer(query)((page - 1) * size, size + 1);
  return { rows: rows.slice(0, size), page, hasMore: rows.length > size };
}

/** One page of `size` rows of an ordered query, and the numbers of rows and pages. */
export async function paginate<Row>(
  query: Query<Row>,
  size: number,
  options?: PageOptions,
): Promise<Page<Row>> {
  const page = await simplePaginate(query, size, options);
  const count = selectFrom(unordered(treeOf(query))).select(sql`count(*)`.as("total"));
  const [counted] = await replaced(query, count.toOperationNode()).execute();
  const total = Number((counted as { total: unknown }).total);
  return { ...page, total, lastPage: Math.max(1, Math.ceil(total / size)) };
}
