import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { tempFolder } from "../temp.js";
import { copyAsPlanned, faultsOf, leastBudget } from "./copies.js";
import { python } from "./judge.js";

const SEED = process.env.RECHUNKIT_SEED ?? "1";

/** No plan knows how long the strings are, so the budget rises for as long as the error says to raise it. */
async function copyInLeastRoom(source, target, options) {
  for (; ; options.maxMem *= 4) {
    try {
      return await copyAsPlanned(source, target, options);
    } catch (error) {
      if (!/chunk of strings.*Raise it/.test(error.message) || options.maxMem > 2 ** 26) throw error;
      rmSync(target, { recursive: true, force: true });
    }
  }
}

test("drawn types, codecs, orders, shards and sparsity survive drawn copies", async () => {
  const cases = JSON.parse(await python("round_trip.py", tempFolder(), SEED, "88"));
  const copies = [];
  const failures = [];
  for (const { source, options, spare } of cases) {
    const target = `${source}-copy`;
    try {
      options.maxMem = (await leastBudget(source, options)) + spare;
      await copyInLeastRoom(source, target, options);
      copies.push({ source, target, options, also: ["sparse"] });
    } catch (error) {
      failures.push(`${source} ${JSON.stringify(options)}: ${error}`);
    }
  }
  expect([...failures, ...(await faultsOf(copies))]).toEqual([]);
});

test("chunks are at most 5% larger than zarr-python's for the same settings", async () => {
  const folder = tempFolder();
  const [source] = JSON.parse(await python("samples.py", "fields", folder));
  const blosc = [
    "lz4:5:shuffle",
    "lz4:9:bitshuffle",
    "lz4hc:5:shuffle",
    "blosclz:5:shuffle",
    "zlib:5:shuffle",
  ];
  blosc.push("zstd:3:shuffle", "zstd:5:bitshuffle", "zstd:1:noshuffle");
  const copies = [];
  for (const codec of ["zstd:3", "gzip:5", "zlib:1", "lz4", ...blosc.map((spec) => `blosc:${spec}`)]) {
    const [target, options] = [join(folder, codec), { chunks: [24, 60, 60], codec }];
    await copyAsPlanned(source, target, options);
    copies.push({ source, target, options, also: ["size"] });
  }
  expect(await faultsOf(copies)).toEqual([]);
});
