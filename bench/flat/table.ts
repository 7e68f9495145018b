import { createReadStream } from "node:fs";
import { join } from "node:path";
import type { Kysely } from "kysely";
import { chunkById, cursor, exportBuckets, insertInBatches } from "rechunkit/table";
import { openReadings, type Readings } from "../data/readings.js";
import type { FlatCase } from "../sections/flat.js";

const open = (count: number, folder: string) => openReadings(join(folder, "readings.sqlite"), count);
const all = (db: Kysely<Readings>) => db.selectFrom("readings").selectAll();

function reading(name: string, run: (db: Kysely<Readings>, output: string) => Promise<number>): FlatCase {
  return {
    ...{ name, unit: "rows", count: 50_000 },
    prepare: async (count, input) => (await open(count, input)).destroy(),
    run: async (count, input, output) => run(await open(count, input), output),
  };
}

export default [
  reading("chunkById", async (db) => {
    let seen = 0;
    await chunkById(all(db), 1000, (rows) => (seen += rows.length));
    return seen;
  }),
  reading("cursor", async (db) => {
    let seen = 0;
    for await (const _ of cursor(all(db))) seen++;
    return seen;
  }),
  reading("exportBuckets", async (db, output) => {
    let lines = 0;
    for (const path of await exportBuckets(all(db), "station", 10, output, { header: false }))
      for await (const text of createReadStream(path, "utf8")) lines += text.split("\n").length - 1;
    return lines;
  }),
  {
    ...{ name: "insertInBatches", unit: "rows", count: 50_000 },
    async run(count, _, output) {
      function* rows() {
        for (let id = 2; id <= count; id++) yield { id, station: id >> 7, value: id / 8 };
      }
      return 1 + (await insertInBatches(await open(1, output), "readings", rows()));
    },
  },
] satisfies FlatCase[];
