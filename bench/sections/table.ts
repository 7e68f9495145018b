import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { ntile } from "rechunkit/batch";
import { inRepository } from "../paths.js";
import { OUR_VERSION } from "../run/contenders.js";
import type { Race } from "../run/race.js";
import type { Settings } from "../run/settings.js";

/** How many buckets the stations are dealt into. */
export const BUCKETS = 100;

/** Ways to read a million rows of SQLite. Only the loop is timed. */
export async function* table({ folder, scale }: Settings): AsyncGenerator<Race> {
  const { openReadings } = await import("../data/readings.js");
  const count = Math.ceil(1e6 * scale);
  const path = join(folder, "inputs", `readings-${count}.sqlite`);
  mkdirSync(join(folder, "inputs"), { recursive: true });
  const db = await openReadings(path, count);
  const stations = await db
    .selectFrom("readings")
    .select(({ fn }) => fn.sum<number>("id").as("ids"))
    .groupBy("station")
    .orderBy("station")
    .execute();
  await db.destroy();
  const weighted = ntile(stations.length, BUCKETS)
    .flatMap(({ start, stop }, bucket) => stations.slice(start, stop).map(({ ids }) => ids * (bucket + 1)))
    .reduce((a, b) => a + b, 0);

  const script = inRepository("build/bench/sections/table-process.js");
  const race = (subject: string, expected: number, names: readonly string[]): Race => ({
    subject,
    runs: 1,
    entrants: names.map((name) => ({
      ...{ name, role: "ours", version: OUR_VERSION, timesItself: true },
      command: () => [process.execPath, script, name, path, String(count)],
      check(_, stdout) {
        if (Number(stdout.split(" ")[1]) !== expected) throw new Error("The rows' sum is wrong.");
      },
    })),
  });
  yield race("batches of 1000", (count * (count + 1)) / 2, ["chunkById", "chunk"]);
  yield race(`${BUCKETS} buckets`, weighted, ["buckets", "NTILE query per bucket", "range query per bucket"]);
}
