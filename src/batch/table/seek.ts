import { type Expression, type OrderByItemNode, type SelectQueryNode, sql } from "kysely";
import { ArgumentError } from "../../grid/errors.js";
import { type Mark, parameterOf, readMark, spell } from "./mark.js";
import { dialectOf, type Query, replaced, selectFrom, type Tables } from "./query.js";
import { descends, sortable, strip } from "./sort.js";

/** A row's place in an order: a mark for each sort column. */
export type Position = readonly Mark[];

/** Rows in the order of travel, and where they start and end. */
interface Stretch<Row> {
  readonly rows: Row[];
  readonly first: Position | undefined;
  readonly last: Position | undefined;
  readonly hasMore: boolean;
}

/** Reads up to `size` rows after a position. Without one it starts at the beginning, less `skip` rows. */
type Seek<Row> = (after: Position | undefined, size: number, skip?: number) => Promise<Stretch<Row>>;

interface Key {
  readonly value: Expression<unknown>;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

/**
 * The rows after a position, as conditions whose rows follow each other. NULLs in the first column get a
 * condition of their own, since `a > 1 or a is null` makes a database scan its index from the start.
 */
function beyond([key, ...keys]: readonly Key[], [mark, ...marks]: Position): Expression<boolean>[] {
  const { value, descending, nullsFirst } = key;
  const ties = keys.length > 0 ? beyond(keys, marks) : [];
  const tieBreak = ties.length > 0 ? sql`(${sql.join(ties, sql` or `)})` : undefined;
  if (mark === null) {
    const rest = tieBreak ? [sql<boolean>`(${value} is null and ${tieBreak})`] : [];
    return nullsFirst ? [...rest, sql`${value} is not null`] : rest;
  }
  const [past, from] = descending ? [sql`<`, sql`<=`] : [sql`>`, sql`>=`];
  const bound = parameterOf(mark);
  const later = sql<boolean>`${value} ${past} ${bound}`;
  const rest = tieBreak ? sql<boolean>`(${value} ${from} ${bound} and (${later} or ${tieBreak}))` : later;
  return nullsFirst ? [rest] : [rest, sql`${value} is null`];
}

/** Prepares to read `tree`, on the connection of `query`, along an order or against it. */
export function seeker<Row>(
  query: Query<Row>,
  tree: SelectQueryNode,
  order: readonly OrderByItemNode[],
  backwards = false,
): Seek<Row> {
  const dialect = dialectOf(query);
  const { source, values, added } = sortable(tree, order);
  const names = order.map((_, index) => `rechunkitmark${index}`);
  let select = selectFrom(source)
    .selectAll()
    .select(values.map((value, index) => spell(value, dialect).as(names[index])));
  const keys = order.map((item, index): Key => {
    const descending = descends(item) !== backwards;
    // PostgreSQL sorts NULL as the greatest value, and the others as the least.
    const usually = descending === (dialect === "postgres");
    const nullsFirst = item.nulls ? (item.nulls === "first") !== backwards : usually;
    select = select.orderBy(values[index], (by) => {
      const directed = descending ? by.desc() : by.asc();
      if (nullsFirst === usually) return directed;
      return nullsFirst ? directed.nullsFirst() : directed.nullsLast();
    });
    return { value: values[index], descending, nullsFirst };
  });
  const hidden = [...added, ...names];
  const positionOf = (row: Row | undefined) =>
    row ? names.map((name) => readMark((row as Tables[string])[name])) : undefined;

  return async (after, size, skip = 0) => {
    const parts = after
      ? beyond(keys, after).map((condition) => select.where(condition))
      : [select.offset(skip)];
    let rows: Row[] = [];
    // One row more shows whether there are any, and whether the next stretch would skip it.
    for (const part of parts) {
      if (rows.length > size) break;
      rows = rows.concat(
        await replaced(query, part.limit(size + 1 - rows.length).toOperationNode()).execute(),
      );
    }
    const next = positionOf(rows.splice(size)[0]);
    const [first, last] = [positionOf(rows[0]), positionOf(rows.at(-1))];
    if (next?.every((mark, index) => mark === last?.[index])) {
      throw new ArgumentError(
        "query: two rows have the same key, so one of them would be skipped. End the key with a unique column.",
        "query",
      );
    }
    for (const row of rows) strip(row, hidden);
    return { rows, first, last, hasMore: next !== undefined };
  };
}
