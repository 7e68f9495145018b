import { pageChunk, runJob } from "rechunkit/jobs";
import type { FlatCase } from "../sections/flat.js";

export default [false, true].map((parallel) => ({
  name: parallel ? "runJob, parallel" : "runJob",
  unit: "chunks",
  count: 50_000,
  async run(count) {
    let seen = 0;
    const first = () => pageChunk({ totalItems: count * 100, size: 100 });
    await runJob({ name: "count", first, handle: () => seen++ }, { parallel });
    return seen;
  },
})) satisfies FlatCase[];
