import { statSync } from "node:fs";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { achunks, ChunkingFeeder, type Consumer, chunks } from "rechunkit/batch";
import type { FlatCase } from "../sections/flat.js";

function* records(count: number) {
  for (let id = 0; id < count; id++) yield { id, value: id / 2 };
}

async function* arriving(count: number) {
  for (const record of records(count)) yield record;
}

async function feed(count: number, consumer: Consumer<object> | URL): Promise<void> {
  const feeder = new ChunkingFeeder(consumer, 1000, { workers: 2 });
  for (const record of records(count)) await feeder.put(record);
  await feeder.close();
}

export default [
  {
    name: "chunks",
    unit: "items",
    count: 1_000_000,
    run(count) {
      let seen = 0;
      for (const chunk of chunks(records(count), 1000)) seen += chunk.length;
      return seen;
    },
  },
  {
    name: "achunks",
    unit: "items",
    count: 200_000,
    async run(count) {
      let seen = 0;
      for await (const chunk of achunks(arriving(count), 1000)) seen += chunk.length;
      return seen;
    },
  },
  {
    name: "ChunkingFeeder",
    unit: "items",
    count: 200_000,
    async run(count) {
      let seen = 0;
      await feed(count, async (chunk) => {
        await setImmediate();
        seen += chunk.length;
      });
      return seen;
    },
  },
  {
    name: "ChunkingFeeder, 2 threads",
    unit: "items",
    count: 200_000,
    async run(count, _, output) {
      const tally = join(output, "tally");
      const consumer = `import { appendFileSync } from "node:fs";
        export default (chunk) => appendFileSync(${JSON.stringify(tally)}, Buffer.alloc(chunk.length));`;
      await feed(count, new URL(`data:text/javascript,${encodeURIComponent(consumer)}`));
      return statSync(tally).size;
    },
  },
] satisfies FlatCase[];
