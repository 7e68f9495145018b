import { checkFlag } from "../../grid/check.js";
import { ArgumentError } from "../../grid/errors.js";
import { checkSize } from "../size.js";
import { type Query, treeOf, windowOf } from "./query.js";
import { type Position, seeker } from "./seek.js";
import { descends, nameOf, orderBy } from "./sort.js";

/** The key to walk a query by. */
export interface KeyOptions {
  /** A unique column, or columns that are unique together. The default is `"id"`. */
  readonly column?: string | readonly string[];
  /** Starts at the greatest key. */
  readonly descending?: boolean;
}

/** A query's rows in batches, each of which starts after the last one's key. The arguments are checked at once. */
export function batchesByKey<Row>(
  query: Query<Row>,
  size: number,
  { column = "id", descending }: KeyOptions = {},
): AsyncGenerator<Row[], void> {
  checkSize(size, "size");
  const tree = treeOf(query);
  const order = orderBy(query, [column].flat(), checkFlag(descending, "descending", false));
  const { limit, offset } = windowOf(tree);
  const agrees = (tree.orderBy?.items ?? []).every(
    (own, index) =>
      index >= order.length ||
      (nameOf(own.orderBy) === nameOf(order[index].orderBy) && descends(own) === descends(order[index])),
  );
  if (!agrees && (limit < Infinity || offset > 0)) {
    throw new ArgumentError(
      "query has a limit or offset in another order than the key's, which would pick other rows. " +
        "Remove its orderBy, or give the same order as column and descending.",
      "query",
    );
  }
  // The limit is counted here: in SQL it would admit new rows as the callback updates others out of the filter.
  const seek = seeker(query, { ...tree, limit: undefined, offset: undefined }, order);
  return (async function* () {
    let after: Position | undefined;
    for (let left = limit; left > 0; left -= size) {
      const { rows, last, hasMore } = await seek(after, Math.min(size, left), offset);
      if (rows.length > 0) yield rows;
      if (!hasMore) return;
      after = last;
    }
  })();
}
