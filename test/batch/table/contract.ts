import { readdirSync, readFileSync } from "node:fs";
import { basename } from "node:path";
import { format } from "node:util";
import fc from "fast-check";
import { CamelCasePlugin, ParseJSONResultsPlugin, sql } from "kysely";
import { afterAll, beforeAll, expect, test } from "vitest";
import * as api from "../../../src/batch/table/index.js";
import { ArgumentError } from "../../../src/grid/errors.js";
import { codeBlocks, promisedOutput } from "../../examples.js";
import { tempFolder } from "../../temp.js";

const { buckets, chunk, chunkById, cursor, cursorPaginate, exportBuckets, insertInBatches } = api;
const { lazy, lazyById, paginate, simplePaginate, upsertInBatches } = api;

const range = (count, from = 1) => Array.from({ length: count }, (_, index) => from + index);
const ids = (rows) => rows.map(({ id }) => id);

async function all(items) {
  const found = [];
  for await (const item of items) found.push(item);
  return found;
}

async function batches(walk, query, size, options?) {
  const found = [];
  expect(await walk(query, size, (rows) => found.push(ids(rows)), options)).toBe(true);
  return found;
}

/** Follows the cursors to the last page and back, against the database's own order. */
async function expectPages(query, size) {
  const expected = await query.execute();
  const pages = [await cursorPaginate(query, size)];
  while (pages.at(-1).nextCursor && pages.length <= expected.length)
    pages.push(await cursorPaginate(query, size, { cursor: pages.at(-1).nextCursor }));
  expect(pages.flatMap(({ rows }) => rows)).toEqual(expected);
  expect(pages).toHaveLength(Math.max(1, Math.ceil(expected.length / size)));
  let page = pages.pop();
  for (const earlier of pages.reverse()) {
    page = await cursorPaginate(query, size, { cursor: page.previousCursor });
    expect(page).toEqual(earlier);
  }
  expect(page.previousCursor).toBeNull();
}

/** For each dialect, column types with distinct literals that a driver would round, confuse or mangle. */
const BIG = [
  "-9223372036854775808",
  "9007199254740992",
  "9007199254740993",
  "9223372036854775806",
  "9223372036854775807",
];
const TEXT = ["''", "'[1]'", "'null'", "'it''s ?'", "'10'", "'9'", "'é😀'", "'a\nb'"];
const TIMES = range(4).map((digit) => `'2024-03-01 12:00:00.00000${digit}'`);
const DOUBLES = ["0.1", "0.30000000000000004", "0.3", "-1e300", "1e-300"];
const DECIMALS = range(3).map((digit) => `1.0000000000000000000${digit}`);
const BYTES = ["x''", "x'00'", "x'80ff'", "x'81fe'", "x'ff'"];
const UUIDS = range(4).map((digit) => `'0000000${digit}-0000-4000-8000-00000000000${5 - digit}'`);
const SERVER = { bigint: BIG, "decimal(30,20)": DECIMALS, "double precision": DOUBLES, uuid: UUIDS };
const KEYS = {
  sqlite: {
    bigint: BIG,
    text: [...TEXT, ...TIMES],
    real: [...DOUBLES, "9e999"],
    blob: [...BYTES, "'7'", "7", "7.5"],
  },
  postgres: {
    ...{ ...SERVER, text: TEXT, timestamp: TIMES, timestamptz: TIMES, real: ["0.1", "0.2", "0.7"] },
    ...{ boolean: ["true", "false"], bytea: BYTES.map((bytes) => bytes.replace("x'", "'\\x")) },
  },
  mysql: {
    ...{ ...SERVER, "datetime(6)": TIMES, "timestamp(6) null": TIMES, "varbinary(9)": BYTES },
    "varchar(20) collate utf8mb4_bin": TEXT,
    "varchar(20) collate latin1_german1_ci": ["'a'", "'é'", "'Z'"],
    "bigint unsigned": ["18446744073709551613", "18446744073709551614", "18446744073709551615"],
  },
};

/** What `rechunkit/table` does on every database. Each has one connection, so one that is not given back shows. */
export function tableContract(dialect: keyof typeof KEYS, start) {
  let db;
  let stop;
  beforeAll(async () => {
    ({ db, stop } = await start());
  });
  afterAll(async () => {
    await db?.destroy();
    await stop?.();
  });

  async function table(columns, rows = [], name = "t") {
    await db.schema.dropTable(name).ifExists().execute();
    await sql`create table ${sql.id(name)} (id integer primary key, ${sql.raw(columns)})`.execute(db);
    if (rows.length > 0) await db.insertInto(name).values(rows).execute();
    return db.selectFrom(name).selectAll();
  }
  const numbers = (count) =>
    table(
      "a integer",
      range(count).map((id) => ({ id, a: id % 3 })),
    );

  test("every walk gives the query's rows, within its limit and offset", async () => {
    const ordered = (await numbers(120)).orderBy("id");
    for (const [query, lengths] of [
      [ordered, [50, 50, 20]],
      [ordered.limit(100), [50, 50]],
      [ordered.limit(51n).offset(7), [50, 1]],
      [ordered.limit(500).offset(70), [50]],
      [ordered.limit(0), []],
      [ordered.where("id", "<", 0), []],
    ]) {
      const expected = await query.execute();
      for (const walk of [lazy, lazyById, cursor]) expect(await all(walk(query, 50))).toEqual(expected);
      for (const walk of [chunk, chunkById])
        expect((await batches(walk, query, 50)).map(({ length }) => length)).toEqual(lengths);
      await expectPages(query, 50);
      for (const page of range(4)) {
        const [total, rows] = [expected.length, expected.slice((page - 1) * 50, page * 50)];
        const simple = { rows, page, hasMore: page < lengths.length };
        expect(await simplePaginate(query, 50, { page })).toEqual(simple);
        expect(await paginate(query, 50, { page })).toEqual({
          ...simple,
          total,
          lastPage: lengths.length || 1,
        });
      }
    }
  });

  test("false stops a walk, and an early exit frees the connection", async () => {
    const query = (await numbers(3000)).orderBy("id");
    for (const walk of [chunk, chunkById]) {
      const seen = [];
      expect(await walk(query, 2, async (_, batch) => seen.push(batch) < 2)).toBe(false);
      expect(seen).toEqual([1, 2]);
    }
    for (const rows of [cursor(query, 2), lazy(query), lazyById(query), buckets(query, "id", 2)]) {
      for await (const _ of rows) break;
      expect(await query.limit(1).execute()).toEqual([{ id: 1, a: 1 }]);
    }
  });

  test.each([
    ["or", (eb) => eb.or([eb("a", "=", 0), eb("a", "=", 1)]), 30],
    ["raw or", sql`a = 0 or a = 1`, 30],
    ["raw or under a limit", sql`a = 0 or a = 1`, 7],
  ])("by key, updating the filtered column skips and repeats no row: %s", async (_, filter, limit) => {
    const query = (await numbers(30)).where(filter).limit(limit);
    const expected = ids(await query.orderBy("id").execute());
    const seen = [];
    await chunkById(query, 3, async (rows) => {
      seen.push(...ids(rows));
      await db.updateTable("t").set({ a: 2 }).where("id", "in", ids(rows)).where("a", "=", 1).execute();
      return seen.length < 99;
    });
    expect(seen).toEqual(expected);
  });

  test("a key may descend, span columns, or go unselected, but not repeat", async () => {
    const query = await numbers(5);
    const options = { column: ["a", "t.id"], descending: true };
    expect(await batches(chunkById, query, 2, options)).toEqual([[5, 2], [4, 1], [3]]);
    expect(await all(lazyById(db.selectFrom("t").select("a"), 2))).toEqual(
      [1, 2, 0, 1, 2].map((a) => ({ a })),
    );
    await expect(all(lazyById(query, 2, { column: "a" }))).rejects.toThrow("same key");
    await expect(cursorPaginate(query.orderBy("a"), 2)).rejects.toThrow("same key");
    expect(() => lazyById(query.orderBy("id", "desc").limit(2))).toThrow("another order");
  });

  test("cursors follow any mix of directions and NULLs, both ways", async () => {
    const values = [null, 1, 2];
    const query = await table(
      "a integer, b integer",
      range(18).map((id) => ({ id, a: values[id % 3], b: values[Math.floor(id / 3) % 3] })),
    );
    const nulls = fc.constantFrom(undefined, ...(dialect === "mysql" ? [] : ["nullsFirst", "nullsLast"]));
    const item = fc.tuple(fc.constantFrom("asc", "desc"), nulls);
    await fc.assert(
      fc.asyncProperty(fc.tuple(item, item, item), fc.integer({ min: 1, max: 7 }), (items, size) => {
        const ordered = items.reduce(
          (sorted, [direction, place], index) =>
            sorted.orderBy(["a", "b", "id"][index], (by) =>
              place ? by[direction]()[place]() : by[direction](),
            ),
          query,
        );
        return expectPages(ordered, size);
      }),
      { seed: 1, numRuns: dialect === "sqlite" ? 6 : 30 },
    );
  });

  test.each(Object.entries(KEYS[dialect]))("a key of type %s stays exact", async (type, literals) => {
    const rows = [...literals, "null"].map((literal, id) => ({ id, k: sql.raw(literal) }));
    await table(`k ${type}`, rows);
    const query = db.selectFrom("t").select("id");
    await expectPages(query.orderBy("k").orderBy("id"), 1);
    await expectPages(query.orderBy("k", "desc"), 1);
    expect(await all(lazyById(query, 1, { column: "k" }))).toEqual(await query.orderBy("k").execute());
    expect((await all(buckets(query, "k", 99))).map(([bucket]) => bucket)).toEqual(range(rows.length));
  });

  if (dialect === "mysql") {
    test.each([
      ["float", ["0.1", "0.2", "0.7"]],
      ["bit(8)", ["1", "2", "200"]],
      ["enum('z', 'm', 'a')", ["'z'", "'m'", "'a'"]],
      ["enum('5', '4', '3')", ["'4'", "'3'"]],
      ["set('z', 'm', 'a')", ["'z'", "'m'", "'a'"]],
    ])("a key of type %s is refused, and works as a number", async (type, literals) => {
      const query = await table(
        `k ${type}`,
        literals.map((literal, id) => ({ id, k: sql.raw(literal) })),
      );
      await expect(cursorPaginate(query.orderBy("k"), 1)).rejects.toThrow("plus 0");
      await expectPages(query.orderBy(sql`k + 0`), 1);
    });
  }

  test("joins, aliases, expressions, groups, unions, windows and collations keep their meaning", async () => {
    await numbers(9);
    await table(
      "s varchar(9)",
      [..."bAaCB"].map((s, id) => ({ id, s })),
      "u",
    );
    const t = db.selectFrom("t");
    const collation = { sqlite: "nocase", postgres: "C", mysql: "latin1_bin" }[dialect];
    for (const query of [
      t.innerJoin("u", "u.id", "t.a").select(["t.id", "s"]).orderBy("u.id", "desc").orderBy("t.id"),
      t.select(["id as a", "a as id"]).orderBy("id").orderBy("t.id", "desc"),
      t.selectAll().orderBy(sql`id % ${4}`, "desc").orderBy("id"),
      t
        .select(["a", sql`sum(id)`.as("n")])
        .groupBy("a")
        .orderBy("n", "desc"),
      t.select("a").distinct().orderBy("a"),
      t.select("id").union(db.selectFrom("u").select("id")).orderBy("id"),
      t.select(["id", sql`count(*) over ()`.as("n")]).orderBy("id"),
      db
        .with("w", () => t.selectAll())
        .selectFrom("w")
        .selectAll()
        .orderBy("id"),
      db
        .selectFrom("u")
        .selectAll()
        .orderBy("s", (by) => by.collate(collation))
        .orderBy("id"),
    ]) {
      await expectPages(query, 2);
      const expected = await query.execute();
      expect(await all(lazy(query, 2))).toEqual(expected);
      expect((await paginate(query, 2)).total).toBe(expected.length);
    }
  });

  if (dialect !== "sqlite") {
    test("a walk by key reads each row about once, by the server's own count", async () => {
      await numbers(10_000);
      await (dialect === "mysql" ? sql`analyze table t` : sql`analyze t`).execute(db);
      const counter =
        dialect === "mysql"
          ? sql`select variable_value as n from information_schema.session_status where variable_name = 'rows_read'`
          : sql`select seq_tup_read + idx_tup_fetch as n from pg_stat_xact_user_tables where relname = 't'`;
      await db.transaction().execute(async (inside) => {
        const read = async () => Number((await counter.execute(inside)).rows[0].n);
        for (const descending of [false, true]) {
          const before = await read();
          expect(await all(lazyById(inside.selectFrom("t").selectAll(), 250, { descending }))).toHaveLength(
            10_000,
          );
          expect(((await read()) - before) / 10_000).toBeCloseTo(1, 0);
        }
      });
    });
  }

  test("plugins apply, in a transaction too", async () => {
    await table("sort_key varchar(9)");
    const camel = db.withPlugin(new CamelCasePlugin()).withPlugin(new ParseJSONResultsPlugin());
    await camel.transaction().execute(async (inside) => {
      const rows = range(3).map((id) => ({ id, sortKey: `[${id}]` }));
      await upsertInBatches(inside, "t", rows, { uniqueBy: "id" });
      const query = inside.selectFrom("t").selectAll();
      const expected = range(3).map((id) => ({ id, sortKey: [id] }));
      expect(await all(lazyById(query, 1, { column: "sortKey" }))).toEqual(expected);
      expect(await all(buckets(query, "sortKey", 3))).toEqual(expected.map((row) => [row.id, row]));
      await expectPages(query.orderBy("sortKey"), 1);
    });
  });

  test("a cursor is refused if it is altered or meets another order, and outlives its rows", async () => {
    const query = (await numbers(4)).orderBy("id");
    const { nextCursor } = await cursorPaginate(query, 2);
    const altered = [...nextCursor].map((_, at, text) =>
      text.with(at, text[at] === "2" ? "3" : "2").join(""),
    );
    const refusal = { name: "ArgumentError", argument: "cursor" };
    for (const wrong of [...altered, "", 7, {}, [nextCursor], nextCursor.slice(0, -1)])
      await expect(cursorPaginate(query, 2, { cursor: wrong })).rejects.toMatchObject(refusal);
    for (const other of [query.orderBy("a"), query.clearOrderBy().orderBy("id", "desc")])
      await expect(cursorPaginate(other, 2, { cursor: nextCursor })).rejects.toMatchObject(refusal);
    await db.deleteFrom("t").where("id", ">", 1).execute();
    const empty = await cursorPaginate(query, 2, { cursor: nextCursor });
    expect(empty).toMatchObject({ rows: [], nextCursor: null });
    expect(ids((await cursorPaginate(query, 2, { cursor: empty.previousCursor })).rows)).toEqual([1]);
  });

  test("wrong arguments are typed errors", async () => {
    const query = await numbers(1);
    const ordered = query.orderBy("id");
    const walks = [chunk, chunkById, lazy, lazyById, cursor, paginate, simplePaginate, cursorPaginate];
    for (const call of [
      ...[0, -1, 1.5, NaN, "2", null].flatMap((size) => [
        ...walks.map((walk) => () => walk(ordered, size, () => {})),
        () => paginate(ordered, 1, { page: size }),
        () => buckets(query, "a", size),
        () => insertInBatches(db, "t", [], { size }),
      ]),
      ...walks.map((walk) => () => walk([], 1, () => {})),
      ...[chunk, lazy, paginate, simplePaginate, cursorPaginate].map(
        (walk) => () => walk(query, 1, () => {}),
      ),
      () => chunk(ordered, 1),
      () => exportBuckets(query, "a", 1),
      () => lazy(ordered.limit(sql`1`)),
      () => lazyById(query, 1, { column: [] }),
      () => insertInBatches(db, "t", [{}]),
      () => insertInBatches(db, "t", { id: 1 }),
      () => upsertInBatches(db, "t", [], { uniqueBy: [] }),
    ])
      await expect(async () => call()).rejects.toThrow(ArgumentError);
  });

  test("inserts stay under the limits on parameters and bytes", async () => {
    const names = range(69).map((index) => `c${index}`);
    const query = await table(names.map((name) => `${name} integer`).join());
    const count = dialect === "sqlite" ? 500 : 1000;
    const rows = range(count).map((id) => Object.fromEntries(["id", ...names].map((name) => [name, id])));
    expect(await insertInBatches(db, "t", rows)).toBe(count);
    expect(ids(await query.clearSelect().select("c69 as id").orderBy("id").execute())).toEqual(range(count));
    if (dialect !== "mysql") return;
    await table("s mediumtext");
    await insertInBatches(
      db,
      "t",
      range(20).map((id) => ({ id, s: "x".repeat(2 ** 20) })),
    );
    expect((await paginate(db.selectFrom("t").select("id").orderBy("id"), 1)).total).toBe(20);
  });

  test("an upsert ends as its rows would one by one", async () => {
    const query = (await table("a integer default 7, b integer default 8")).orderBy("id");
    const row = fc.record({ id: fc.nat(4), a: fc.option(fc.nat(5)), b: fc.nat(5) }, { requiredKeys: ["id"] });
    const update = fc.constantFrom(undefined, [], ["a"]);
    await fc.assert(
      fc.asyncProperty(fc.array(row, { maxLength: 20, size: "max" }), update, async (rows, update) => {
        await db.deleteFrom("t").execute();
        const model = [];
        for (const row of rows) {
          const changes = Object.entries(row).filter(([name]) => update?.includes(name) ?? true);
          model[row.id] = model[row.id]
            ? { ...model[row.id], ...Object.fromEntries(changes) }
            : { a: 7, b: 8, ...row };
        }
        async function* source() {
          yield* rows;
        }
        expect(await upsertInBatches(db, "t", source(), { uniqueBy: "id", update, size: 3 })).toBe(
          rows.length,
        );
        expect(await query.execute()).toEqual(model.filter(Boolean));
      }),
      { seed: 1, numRuns: 25 },
    );
  });

  test("names and values full of quotes are only data", async () => {
    const [name, column] = ['it\'s "a" `t`', "'k' \"k\" `k`;"];
    const query = await table(`${sql.id(column).compile(db).sql} varchar(40)`, [], name);
    const rows = ["'; --", '\\"', "\\' or 1=1", "$1 ?"].map((text, id) => ({ id, [column]: text }));
    await insertInBatches(db, name, rows.slice(2));
    await upsertInBatches(db, name, rows, { uniqueBy: "id" });
    expect((await all(lazyById(query, 1, { column }))).sort((a, b) => a.id - b.id)).toEqual(rows);
    expect(await all(buckets(query, column, 2))).toHaveLength(4);
  });

  test("buckets are the database's NTILE over the distinct keys", async () => {
    const query = await table(
      "a integer",
      range(60).map((id) => ({ id, a: (id * id) % 19 || null })),
    );
    for (const count of [1, 3, 4, 10, 50]) {
      const tiles = await db
        .selectFrom(db.selectFrom("t").select("a").distinct().as("d"))
        .select(["a", sql`ntile(${sql.lit(count)}) over (order by a)`.as("bucket")])
        .execute();
      const bucketOf = new Map(tiles.map(({ a, bucket }) => [a, Number(bucket)]));
      const found = await all(buckets(query, "a", count));
      const expected = (await query.orderBy("id").execute()).map((row) => [bucketOf.get(row.a), row]);
      expect(found.toSorted((a, b) => a[1].id - b[1].id)).toEqual(expected);
    }
    expect(await all(buckets(query.where("id", "<", 0), "a", 3))).toEqual([]);
  });

  test("an export writes a file for each bucket, and replaces files only when asked and when it succeeds", async () => {
    const query = await table(
      "s varchar(9)",
      ["=1+1", null, "a|b"].map((s, id) => ({ id, s })),
    );
    const folder = tempFolder();
    const files = () => readdirSync(folder).map((name) => readFileSync(`${folder}/${name}`, "utf8"));
    const paths = await exportBuckets(query, "id", 2, folder, { delimiter: "|" });
    expect(paths.map((path) => basename(path))).toEqual(["bucket0001.csv", "bucket0002.csv"]);
    await expect(exportBuckets(query, "id", 1, folder)).rejects.toThrow("set overwrite");
    await expect(exportBuckets(query, "absent", 1, folder, { overwrite: true })).rejects.toThrow("absent");
    expect(files()).toEqual(["id|s\n0|'=1+1\n1|\n", 'id|s\n2|"a|b"\n']);
    await exportBuckets(query, "id", 1, folder, { overwrite: true, header: false });
    expect(files()).toEqual(["0,'=1+1\n1,\n2,a|b\n"]);
  });

  test("the manual's examples print what they say", async () => {
    await table("station varchar(9), checked integer", [], "readings");
    const examples = codeBlocks("docs/table.md", "js");
    expect(examples).not.toEqual([]);
    for (const code of examples) {
      let output = "";
      const log = (...values) => {
        output += `${format(...values)}\n`;
      };
      const body = code.replace(/^import (.*) from "rechunkit\/table"/m, "const $1 = api");
      await new Function("api", "db", "console", `return (async () => {\n${body}})()`)(api, db, { log });
      expect(output).toBe(promisedOutput(code));
    }
  });
}
