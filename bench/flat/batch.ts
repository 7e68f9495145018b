import { achunks, chunks } from "rechunkit/batch";
import type { FlatCase } from "../sections/flat.js";

function* records(count: number) {
  for (let id = 0; id < count; id++) yield { id, value: id / 2 };
}

async function* arriving(count: number) {
  for (const record of records(count)) yield record;
}

export default [
  {
    name: "chunks",
    unit: "items",
    count: 2_000_000,
    run(count) {
      let seen = 0;
      for (const chunk of chunks(records(count), 1000)) seen += chunk.length;
      return seen;
    },
  },
  {
    name: "achunks",
    unit: "items",
    count: 500_000,
    async run(count) {
      let seen = 0;
      for await (const chunk of achunks(arriving(count), 1000)) seen += chunk.length;
      return seen;
    },
  },
] satisfies FlatCase[];
