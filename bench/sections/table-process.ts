// Times one way to read the readings. Prints seconds, and the sum of each row's id times its bucket.
import { sql } from "kysely";
import { buckets, chunk, chunkById } from "rechunkit/table";
import { openReadings } from "../data/readings.js";
import { BUCKETS } from "./table.js";

const [name, path, count] = process.argv.slice(2);
const db = await openReadings(path, Number(count));
const query = db.selectFrom("readings").selectAll();
const tiles = db
  .selectFrom(db.selectFrom("readings").select("station").distinct().as("stations"))
  .select(["station", sql<number>`ntile(${BUCKETS}) over (order by station)`.as("bucket")])
  .as("tiles");

let total = 0;
function add(rows: readonly { id: number }[], bucket = 1): void {
  for (const { id } of rows) total += id * bucket;
}

const WAYS: Record<string, () => Promise<unknown>> = {
  chunkById: () => chunkById(query, 1000, (rows) => add(rows)),
  chunk: () => chunk(query.orderBy("id"), 1000, (rows) => add(rows)),
  async buckets() {
    for await (const [bucket, { id }] of buckets(query, "station", BUCKETS)) total += id * bucket;
  },
  async "NTILE query per bucket"() {
    for (let bucket = 1; bucket <= BUCKETS; bucket++) {
      const stations = db.selectFrom(tiles).select("station").where("bucket", "=", bucket);
      add(await query.where("station", "in", stations).execute(), bucket);
    }
  },
  async "range query per bucket"() {
    const ranges = db
      .selectFrom(tiles)
      .select(({ fn }) => ["bucket", fn.min("station").as("first"), fn.max("station").as("last")])
      .groupBy("bucket");
    for (const { bucket, first, last } of await ranges.execute())
      add(await query.where("station", ">=", first).where("station", "<=", last).execute(), bucket);
  },
};

const started = performance.now();
await WAYS[name]();
console.log(`${(performance.now() - started) / 1000} ${total}`);
await db.destroy();
