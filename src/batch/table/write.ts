import { type Insertable, type InsertQueryBuilder, type Kysely, sql, type Transaction } from "kysely";
import { describe } from "../../grid/check.js";
import { ArgumentError } from "../../grid/errors.js";
import { chunks } from "../chunks.js";
import { checkSize } from "../size.js";
import { type Dialect, dialectOf, type Tables } from "./query.js";
import { DEFAULT_SIZE } from "./walk.js";

/** How rows are written. */
export interface InsertOptions {
  /** The most rows in a statement: 1000 by default. */
  readonly size?: number;
}

/** How rows are matched with those that exist, and what changes in those. */
export interface UpsertOptions<Column extends string = string> extends InsertOptions {
  /** The columns of a primary key or unique index. */
  readonly uniqueBy: Column | readonly Column[];
  /** The columns to update, where a row has them. The default is all but `uniqueBy`. */
  readonly update?: readonly Column[];
}

type Row = Tables[string];
type Rows<Item> = Iterable<Item> | AsyncIterable<Item>;
type Insert = InsertQueryBuilder<Tables, string, unknown>;

const MAX_PARAMETERS: Record<Dialect, number> = { postgres: 65_535, mysql: 65_535, sqlite: 32_766 };
/** A character takes up to three bytes, and MariaDB's default packet is 16 MiB. */
const MAX_CHARACTERS = 4 * 2 ** 20;

function lengthOf(value: unknown): number {
  if (typeof value === "string") return value.length;
  return ArrayBuffer.isView(value) ? value.byteLength : 8;
}

function columnsOf(row: Row, index: number): string[] {
  const columns = typeof row === "object" && row !== null && !Array.isArray(row) ? Object.keys(row) : [];
  const given = columns.filter((column) => row[column] !== undefined);
  if (given.length > 0) return given.sort();
  throw new ArgumentError(
    `rows[${index}] is ${describe(row)}, with no columns. Give an object of values.`,
    "rows",
  );
}

/**
 * Batches that mean the same as their rows one by one. So their rows have the same columns, as a statement
 * would fill in the missing ones, and different keys, as PostgreSQL refuses to update a row twice.
 */
async function* batchesOf(rows: Rows<Row>, size: number, uniqueBy: readonly string[]) {
  let batch = { rows: [] as Row[], columns: [] as string[], keys: new Set<string>() };
  let index = 0;
  for await (const row of rows) {
    const columns = columnsOf(row, index++);
    const values = uniqueBy.map((column) => row[column] ?? undefined);
    const key = JSON.stringify(values, (_, value) => (typeof value === "object" ? value : String(value)));
    const alike =
      columns.length === batch.columns.length && columns.every((name, i) => name === batch.columns[i]);
    if (!alike || batch.rows.length === size || batch.keys.has(key)) {
      if (batch.rows.length > 0) yield batch;
      batch = { rows: [], columns, keys: new Set() };
    }
    // The source may fill the same object again.
    batch.rows.push({ ...row });
    if (values.length > 0 && !values.includes(undefined)) batch.keys.add(key);
  }
  if (batch.rows.length > 0) yield batch;
}

function onConflict(
  insert: Insert,
  dialect: Dialect,
  uniqueBy: readonly string[],
  update: readonly string[],
) {
  const set = (columns: readonly string[], value: (column: string) => unknown) =>
    Object.fromEntries(columns.map((column) => [column, value(column)]));
  if (dialect === "mysql") {
    // `insert ignore` would also hide other errors.
    if (update.length === 0) return insert.onDuplicateKeyUpdate(set([uniqueBy[0]], sql.id));
    return insert.onDuplicateKeyUpdate(set(update, (column) => sql`values(${sql.id(column)})`));
  }
  return insert.onConflict((conflict) => {
    const target = conflict.columns(uniqueBy);
    return update.length > 0
      ? target.doUpdateSet(set(update, (name) => sql.id("excluded", name)))
      : target.doNothing();
  });
}

async function write(
  db: Kysely<Tables>,
  table: string,
  rows: Rows<Row>,
  { size = DEFAULT_SIZE, update }: Omit<UpsertOptions, "uniqueBy">,
  uniqueBy: readonly string[],
): Promise<number> {
  checkSize(size, "size");
  if (!(Symbol.iterator in Object(rows) || Symbol.asyncIterator in Object(rows)))
    throw new ArgumentError(
      `rows is ${describe(rows)}. Give an iterable or async iterable of objects.`,
      "rows",
    );
  const dialect = dialectOf(db.selectFrom(table));

  async function send(batch: readonly Row[], changing: readonly string[]): Promise<void> {
    const insert = db.insertInto(table).values(batch);
    const statement = (
      uniqueBy.length > 0 ? onConflict(insert, dialect, uniqueBy, changing) : insert
    ).compile();
    // Counted on the statement, since a value may be an expression with any number of parameters.
    const excess = Math.max(
      statement.parameters.length / MAX_PARAMETERS[dialect],
      statement.parameters.reduce((sum: number, value) => sum + lengthOf(value), 0) / MAX_CHARACTERS,
    );
    if (excess <= 1 || batch.length === 1) return void (await db.executeQuery(statement));
    for (const part of chunks(batch, Math.max(1, Math.floor(batch.length / excess))))
      await send(part, changing);
  }

  let count = 0;
  for await (const batch of batchesOf(rows, size, uniqueBy)) {
    await send(
      batch.rows,
      batch.columns.filter((column) => update?.includes(column) ?? !uniqueBy.includes(column)),
    );
    count += batch.rows.length;
  }
  return count;
}

/** Inserts rows in statements that fit the database's limits, and resolves to their number. `db` may be a transaction. */
export function insertInBatches<DB, Table extends keyof DB & string>(
  db: Kysely<DB> | Transaction<DB>,
  table: Table,
  rows: Rows<Insertable<DB[Table]>>,
  options: InsertOptions = {},
): Promise<number> {
  return write(db as unknown as Kysely<Tables>, table, rows, options, []);
}

/** Like `insertInBatches`, but a row whose key exists updates that row. Of two with the same key, the later wins. */
export async function upsertInBatches<DB, Table extends keyof DB & string>(
  db: Kysely<DB> | Transaction<DB>,
  table: Table,
  rows: Rows<Insertable<DB[Table]>>,
  options: UpsertOptions<keyof DB[Table] & string>,
): Promise<number> {
  const uniqueBy: unknown[] = [options?.uniqueBy].flat();
  if (uniqueBy.length === 0 || !uniqueBy.every((column) => typeof column === "string"))
    throw new ArgumentError("uniqueBy must name the columns of a primary key or unique index.", "uniqueBy");
  if (options.update !== undefined && !Array.isArray(options.update))
    throw new ArgumentError(
      `update is ${describe(options.update)}. Give an array of column names.`,
      "update",
    );
  return write(db as unknown as Kysely<Tables>, table, rows, options, uniqueBy);
}
