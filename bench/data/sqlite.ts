import { Kysely, SqliteDialect, type SqliteStatement } from "kysely";
import sqlite, { type BindValues, type Statement } from "node-sqlite3-wasm";

/** Kysely on SQLite in WebAssembly, which needs no compiler. Without a path, the database is in memory. */
export function openSqlite<DB>(path?: string): Kysely<DB> {
  const database = new sqlite.Database(path);
  const prepare = (sql: string): SqliteStatement => {
    // These statements are not garbage collected, so each lives for one call.
    function* using<Result>(use: (statement: Statement) => Iterable<Result>) {
      const statement = database.prepare(sql);
      try {
        yield* use(statement);
      } finally {
        statement.finalize();
      }
    }
    return {
      reader: /^(select|with|explain)/.test(sql),
      all: (values) => database.all(sql, values as BindValues),
      run: (values) => database.run(sql, values as BindValues),
      iterate: (values) => using((statement) => statement.iterate(values as BindValues)),
    };
  };
  return new Kysely({ dialect: new SqliteDialect({ database: { prepare, close: () => database.close() } }) });
}
