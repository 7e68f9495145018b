import { sql } from "kysely";
import { ntile } from "../buckets.js";
import { checkSize } from "../size.js";
import { type Query, replaced, selectFrom, type Tables, treeOf } from "./query.js";
import { orderBy, sortable, strip } from "./sort.js";
import { cursor } from "./walk.js";

const [RANK, KEYS] = ["rechunkitrank", "rechunkitkeys"];

/**
 * Streams `[bucket, row]` in the order of `column`. Its distinct values are dealt into buckets 1 to `count` as by
 * SQL's NTILE, so the rows of one value never part.
 */
export function buckets<Row>(
  query: Query<Row>,
  column: string | readonly string[],
  count: number,
): AsyncGenerator<[bucket: number, row: Row], void> {
  checkSize(count, "count");
  const { source, values, added } = sortable(treeOf(query), orderBy(query, [column].flat()));
  const distinct = selectFrom(source)
    .select(values.map((value, index) => sql`${value}`.as(`key${index}`)))
    .distinct();
  // Ranks need no join, which NULL keys would slow, and leave it to the database which keys are equal.
  const ranked = selectFrom(source)
    .selectAll()
    .select(sql`dense_rank() over (order by ${sql.join(values)})`.as(RANK))
    .select(selectFrom(distinct.toOperationNode()).select(sql`count(*)`.as("total")).as(KEYS))
    .orderBy(sql.join(values));
  const hidden = [...added, RANK, KEYS];
  return (async function* () {
    let stops: number[] | undefined;
    let bucket = 1;
    for await (const row of cursor(replaced(query, ranked.toOperationNode()))) {
      const { [RANK]: rank, [KEYS]: keys } = row as Tables[string];
      stops ??= Array.from(ntile(Number(keys), count), ({ stop }) => stop);
      if (bucket < stops.length && Number(rank) > stops[bucket - 1]) bucket++;
      strip(row, hidden);
      yield [bucket, row];
    }
  })();
}
