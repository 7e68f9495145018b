import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { describe, expect, onTestFinished, test } from "vitest";
import { planStore, rechunkStore } from "../../src/engine/index.js";
import { arrayDocument, put } from "../engine/plain-zarr.js";
import { sample } from "../engine/sample.js";
import { noise } from "../store/contract.js";
import { startHttp } from "../store/http-server.js";
import { tempFolder } from "../temp.js";
import { rechunkit } from "./run.js";

async function json(...args) {
  const { code, stdout, stderr } = await rechunkit([...args, "--json"]);
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

async function serve(folder) {
  const server = await startHttp(folder);
  onTestFinished(() => server.close());
  return server;
}

/** The plan of a copy from a served folder, what the plan itself asked for, and what the server counted in the copy. */
async function planAndCopy(server, flags, paths = [""]) {
  const [sources, words] = [paths.map((path) => server.url + path), `--threads 2 ${flags}`.trim().split(" ")];
  const plan = await json("plan", ...sources, ...words);
  const asked = { requests: server.requests.length, bytes: server.bytes };
  Object.assign(server, { requests: [], bytes: 0 });
  await json("copy", ...sources, join(tempFolder(), "out"), "--no-flush", ...words);
  return { plan, asked, counted: { requests: server.requests.length, bytes: server.bytes } };
}

/** An uncompressed array of bytes, of which the first `stored` chunks exist. Half of each is noise. */
function rawArray(shape, length, stored = shape[0]) {
  const folder = tempFolder();
  put(folder, "zarr.json", arrayDocument({ shape, chunks: [1, length], dtype: "uint8" }));
  const bytes = noise(length).map((byte, at) => (at % 2 ? byte : 0));
  for (let at = 0; at < stored; at++) put(folder, `c/${at}/0`, bytes);
  return folder;
}

async function converted(source, options) {
  const folder = join(tempFolder(), "converted");
  await rechunkStore(source, folder, { ...options, flush: false });
  return folder;
}

const NETCDF = fileURLToPath(new URL("../netcdf/files", import.meta.url));
const MAPS = { shape: [60, 40, 60], chunks: [1, 40, 60] };
const SHARDED = { shape: [24, 40, 60], chunks: [2, 10, 10], shards: [[8, 20, 30]] };

describe("plan tells what the server then counts", () => {
  test.each([
    ["whole chunks", MAPS, "--chunks 60,10,10", { passes: 1 }],
    ["chunks that are read again", MAPS, "--chunks 60,10,10 --max-mem 300KiB --passes 1", { passes: 1 }],
    ["two passes by bands", MAPS, "--chunks 7,10,10 --passes 2 --max-scratch 200KiB", { passes: 2 }],
    ["a selection, verified", MAPS, "--chunks 9,9,9 --select 3:20,:,5:9 --verify", {}],
    ["shards", SHARDED, "--chunks 24,7,7", { verbatim: false }],
    ["shards with gaps between the chunks", SHARDED, "--chunks 24,7,7 --select :,:,12:18 --verify", {}],
    ["shards under a small budget", SHARDED, "--chunks 24,7,7 --max-mem 60KiB --passes 1", {}],
    ["shards that are unpacked", { ...SHARDED, indexAtStart: true }, "--shards none", { verbatim: true }],
    [
      "nested shards",
      {
        ...SHARDED,
        shards: [
          [8, 40, 60],
          [4, 20, 30],
        ],
      },
      "--chunks 24,7,7",
      {},
    ],
    ["compressed shards", { ...SHARDED, wrap: true }, "--chunks 24,7,7", {}],
  ])("for %s", async (_, spec, flags, expected) => {
    const { plan, counted } = await planAndCopy(await serve((await sample(spec)).source), flags);
    expect(plan.arrays[0]).toMatchObject(expected);
    expect(plan.remote).toEqual({ ...counted, estimated: false });
  });

  test("for absent chunks, and parts of uncompressed ones, of which it fetches none", async () => {
    const server = await serve(rawArray([20, 2 ** 17], 2 ** 17, 15));
    const { plan, asked, counted } = await planAndCopy(server, "--select :,5000:45000 --chunks 20,1000");
    expect(plan.arrays[0].remote).toEqual({ requests: 20, bytes: 15 * 40_000, estimated: false });
    expect(plan.remote).toEqual({ ...counted, estimated: false });
    expect(asked.bytes).toBeLessThan(2000);
  });

  test("for a server that knows no suffix ranges", async () => {
    const server = await serve((await sample(SHARDED)).source);
    server.fault = ({ headers }) => (headers.range?.startsWith("bytes=-") ? 400 : undefined);
    const { plan, counted } = await planAndCopy(server, "--chunks 24,7,7");
    const refused = server.requests.filter(({ headers }) => headers.range?.startsWith("bytes=-"));
    expect(plan.remote).toMatchObject({ requests: counted.requests - refused.length, bytes: counted.bytes });
  });

  test.each([
    ["offset64.nc", ""],
    ["classic.nc", "--verify"],
    ["indexes.h5", "--verify"],
  ])("for %s, with the reading of its metadata", async (name, flags) => {
    const server = await serve(NETCDF);
    const { plan, asked, counted } = await planAndCopy(server, flags, [`/${name}`]);
    expect(plan.remote).toEqual({ ...counted, estimated: false });
    expect(asked.requests).toBe(
      plan.arrays.reduce((left, { remote }) => left - remote.requests, counted.requests),
    );
  });

  test("for HDF5's strings, except that their heaps are guessed at", async () => {
    const server = await serve(NETCDF);
    const { plan, counted } = await planAndCopy(server, "", ["/model.nc"]);
    expect(plan.remote).toMatchObject({ requests: counted.requests, estimated: true });
    expect(plan.remote.bytes).toBeLessThan(counted.bytes);
  });

  test("for a join that is verified by its coordinate, as an estimate", async () => {
    const server = await serve(join(NETCDF, "../../source/join/files"));
    const { plan, counted } = await planAndCopy(server, "--verify", ["/early.nc", "/late.nc"]);
    expect(plan.remote).toEqual({ ...counted, estimated: true });
  });

  test("for a join of remote and local stores", async () => {
    const folder = tempFolder();
    for (const name of ["a", "b"]) await rechunkStore((await sample(SHARDED)).source, join(folder, name));
    const flags = `${(await sample(SHARDED)).source} --join time --chunks 72,7,7 --verify`;
    const server = await serve(folder);
    const sources = [`${server.url}/a`, `${server.url}/b`, ...flags.split(" ")];
    const plan = await json("plan", ...sources);
    server.reset();
    await json("copy", ...sources.toSpliced(3, 0, join(folder, "out")));
    expect(plan.remote).toEqual({ requests: server.requests.length, bytes: server.bytes, estimated: false });
  });
});

describe("plan estimates, within a tenth, and asks for little", () => {
  async function expectClose(folder, flags, indexBytes = 1) {
    const { plan, asked, counted } = await planAndCopy(await serve(folder), flags);
    expect(plan.remote.estimated).toBe(true);
    for (const what of ["requests", "bytes"])
      expect(Math.abs(plan.remote[what] / counted[what] - 1), what).toBeLessThan(0.1);
    expect(asked.requests).toBeLessThan(270);
    expect(asked.bytes).toBeLessThan(2000 + 256 * indexBytes);
  }

  test("many chunks, of which the last third is absent", () =>
    expectClose(rawArray([900, 500], 500, 600), "--chunks 900,50"));

  test("more reads than it walks, in more shards than it asks", async () => {
    const source = await converted(rawArray([300, 16_000], 16_000), { chunks: [1, 40], shards: [1, 16_000] });
    await expectClose(source, "--chunks 300,1000 --shards none", 400 * 16 + 4);
  });

  test("parts of Blosc chunks", async () => {
    const source = await converted(rawArray([3, 2 ** 23], 2 ** 23), { codec: "blosc:lz4:5:noshuffle" });
    await expectClose(source, "--select :,1000000:5000000 --chunks 3,100000");
  });
});

test("the text has a column for each figure and a total, but not for a local source", async () => {
  const source = rawArray([4, 2048], 2048);
  const { stdout } = await rechunkit(["plan", (await serve(source)).url, "--chunks", "4,512"]);
  expect(stdout).toMatch(/requests +fetched\n.* 4 +8 KiB\n/);
  expect(stdout).toMatch(/^The source will get \d+ requests and send 8\.\d+ KiB\.$/m);
  expect((await rechunkit(["plan", source])).stdout).not.toMatch(/requests/);
  expect(await json("plan", source)).not.toHaveProperty("remote");
});

test("a bucket as --target takes from the budget, and is not reached", async () => {
  const shape = [
    "--shape=480,721,1440",
    "--dtype=f4",
    "--source-chunks=1,721,1440",
    "--chunks=480,30,30",
    "--passes=1",
  ];
  const server = await serve(tempFolder());
  const plan = (...flags) => json("plan", ...shape, `--target-endpoint=${server.url}`, ...flags);
  const [toBucket, smaller] = [
    await plan("--max-mem=116MiB", "--target=s3://bucket/out"),
    await plan("--max-mem=100MiB"),
  ];
  expect(toBucket.reads).toBe(smaller.reads);
  expect((await plan("--max-mem=116MiB", "--target=out")).reads).toBeLessThan(toBucket.reads);
  expect(server.requests).toEqual([]);
});

test("a source that tells no sizes, or refuses its chunks, still has a plan", async () => {
  const server = await serve(rawArray([4, 2048], 2048));
  const partial = { status: 206, headers: { "content-range": "bytes 0-0/*" }, body: "x" };
  server.fault = ({ path }) => (path.startsWith("c/") ? partial : undefined);
  expect((await json("plan", server.url)).arrays[0].remote).toMatchObject({ requests: 4, bytes: null });
  server.fault = ({ path }) => (path.startsWith("c/") ? 403 : undefined);
  const refused = await json("plan", server.url);
  expect(refused).not.toHaveProperty("remote");
  expect(refused.notices).toEqual([expect.stringMatching(/c\/.*403/)]);
});

test.each([
  ["chunks", { chunks: [1, 2 ** 12], threads: 2 }],
  ["shards", { chunks: [1, 2 ** 12], shards: [1, 2 ** 14], threads: 2 }],
  ["shards on one thread", { chunks: [1, 2 ** 12], shards: [1, 2 ** 14], threads: 1 }],
])(
  "%s that wait for a slow target fill the spool as far as the plan says, and no further",
  async (_, options) => {
    const [source, tempDir] = [rawArray([2, 2 ** 20], 2 ** 20), tempFolder()];
    const { spoolBytes } = await planStore(source, options);
    let peak = 0;
    const target = new Map();
    target.set = async (key, bytes) => {
      await sleep(10);
      const sizes = readdirSync(tempDir, { recursive: true })
        .filter((name) => /spool.\w/.test(name))
        .map((name) => statSync(join(tempDir, name), { throwIfNoEntry: false })?.size ?? 0);
      peak = Math.max(
        peak,
        sizes.reduce((a, b) => a + b, 0),
      );
      return Map.prototype.set.call(target, key, bytes);
    };
    await rechunkStore(source, target, { ...options, tempDir });
    expect(spoolBytes).toBeLessThan(2 ** 20);
    expect(peak).toBeLessThanOrEqual(spoolBytes);
    expect(peak).toBeGreaterThan(spoolBytes / 3);
  },
);

test("planStore gives the command's figures on request, and otherwise asks for no chunk", async () => {
  const { source } = await sample(SHARDED);
  const server = await serve(source);
  const { plan, counted } = await planAndCopy(server, "--chunks 24,7,7 --verify");
  const options = { chunks: [24, 7, 7], verify: true, threads: 2 };
  const priced = await planStore(server.url, { ...options, remoteCost: true });
  expect(priced.remote).toEqual({ ...counted, estimated: false });
  expect(priced.arrays[0].remote).toEqual(plan.arrays[0].remote);
  server.reset();
  expect(await planStore(server.url, options)).not.toHaveProperty("remote");
  expect(server.requests.filter(({ path }) => path.startsWith("c/"))).toEqual([]);
  expect(await planStore(source, { ...options, remoteCost: true })).not.toHaveProperty("remote");
  await expect(planStore(source, { remoteCost: "no" })).rejects.toThrow(/remoteCost must be true or false/);
});
