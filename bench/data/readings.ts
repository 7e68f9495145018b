import { existsSync, renameSync, rmSync } from "node:fs";
import { sql } from "kysely";
import { openSqlite } from "./sqlite.js";

/** The benchmark's one table. */
export interface Readings {
  readings: { id: number; station: number; value: number };
}

/** Opens a file of `count` readings, which it makes if it is missing. Each station has about a hundred. */
export async function openReadings(path: string, count: number) {
  if (!existsSync(path)) {
    const partial = `${path}.partial`;
    for (const left of [partial, `${partial}.lock`]) rmSync(left, { recursive: true, force: true });
    const db = openSqlite(partial);
    await sql`create table readings (id integer primary key, station integer, value real)`.execute(db);
    await sql`insert into readings
      with recursive n(id) as (select 1 union all select id + 1 from n where id < ${count})
      select id, id * 7919 % ${Math.ceil(count / 100)}, id / 8.0 from n`.execute(db);
    await sql`create index by_station on readings (station)`.execute(db);
    await db.destroy();
    renameSync(partial, path);
  }
  // The driver locks with a folder, which a run that was stopped leaves behind.
  rmSync(`${path}.lock`, { recursive: true, force: true });
  return openSqlite<Readings>(path);
}
