// Runs every kind of pass and threading on small arrays, where the cost model would only ever pick the simplest.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import { describeJob } from "../../src/engine/job.js";
import { checkOptions } from "../../src/engine/options.js";
import { groupTiling, tilingUnits } from "../../src/plan/tiling.js";
import { createBanks } from "../../src/run/arena.js";
import { addCounts, noCounts } from "../../src/run/counts.js";
import { createMainThreadIo } from "../../src/run/main-thread-io.js";
import { PassRun } from "../../src/run/pass-run.js";
import { runConcurrent } from "../../src/run/pass-runner.js";
import { Pool } from "../../src/run/pool.js";
import { groupConcurrent } from "../../src/schedule/concurrent.js";
import { writeCount } from "../../src/schedule/cost.js";
import { isVerbatim, onePass } from "../../src/schedule/one-pass.js";
import { passOf, threadingsFor } from "../../src/schedule/threading.js";
import { targetProblems, tileFor } from "../../src/schedule/tiles.js";
import { splitThreadings } from "../../src/schedule/two-passes.js";
import { storeInputs } from "../../src/source/access.js";
import { fileStore } from "../../src/store/file.js";
import { CODECS, expectedItems, ITEM_SIZES, readArray, writeArray } from "../engine/plain-zarr.js";
import { zarrSource } from "../source/zarr-source.js";
import { tempFolder } from "../temp.js";
import { routeInBlocks } from "./in-blocks.js";

const THREADS = 3;
const BANK_BYTES = 2 ** 24;
const pool = new Pool();
const banks = createBanks(2 * BANK_BYTES, THREADS, BANK_BYTES);
afterAll(() => pool.close());

const upTo = (max, min = 1) => fc.noBias(fc.integer({ min, max }));
const cases = fc.constantFrom(0, 1, 2, 2, 2, 3, 3, 4).chain((rank) => {
  const perAxis = (arbitrary) => fc.array(arbitrary, { minLength: rank, maxLength: rank });
  const [longest, longestChunk] = [
    [1, 1],
    [400, 90],
    [40, 14],
    [13, 6],
    [6, 3],
  ][rank];
  return fc.record({
    shape: perAxis(upTo(longest)),
    chunks: perAxis(upTo(longestChunk)),
    sourceShards: fc.array(perAxis(upTo(2)), { maxLength: 2 }),
    order: fc.shuffledSubarray([...Array(rank).keys()], { minLength: rank }),
    dtype: fc.constantFrom(...Object.keys(ITEM_SIZES)),
    codec: fc.constantFrom(...Object.keys(CODECS)),
    fill: fc.constantFrom(0, 7),
    absent: fc.constantFrom(0, 0.3, 0.9),
    indexAtStart: fc.boolean(),
    wrap: fc.constantFrom(false, false, true),
    targetChunks: fc.option(perAxis(upTo(longestChunk)), { freq: 6 }),
    targetShard: fc.option(perAxis(upTo(4)), { freq: 2 }),
    margins: fc.option(perAxis(fc.tuple(upTo(3, 0), upTo(3, 0))), { freq: 2 }),
    group: fc.option(perAxis(upTo(3)), { freq: 2 }),
    tileChunks: fc.constantFrom(1, 2, 4, 9, 1000),
    remote: fc.boolean(),
    far: fc.boolean(),
    picks: fc.array(upTo(1000, 0), { minLength: 4, maxLength: 4 }),
  });
});

const times = (a, b) => a.map((length, axis) => length * b[axis]);
const pick = ([...items], number) => items[number % items.length];

function passesFor(copy, resources, { group, tileChunks, picks, blocks }) {
  if (blocks)
    return routeInBlocks(copy, resources, { rows: picks[0], slots: 2 * tileChunks, pick: picks[1] });
  if (!group && isVerbatim(copy)) return onePass(copy, resources);
  const problem = pick(targetProblems(copy), picks[0]);
  const threading = pick(threadingsFor(copy, group ? "merge" : "direct", resources), picks[1]);
  const most = problem.target.reduce((a, b) => a * b, tileChunks);
  const tiles = tileFor(threading, { ...problem, noSlide: !!group }, most);
  const load = { reads: 1, decoded: 1, pieces: 1 };
  // A long estimate makes for many short assignments.
  const pass = (one, tiling) => ({ ...passOf(one, tiling, load), seconds: 1 });
  if (!group) return { passes: [pass(threading, tiles)], reads: tiles.reads };
  const first = pick(splitThreadings(copy, resources), picks[2]);
  const groups = groupTiling(
    copy.sel,
    problem.source,
    first.inPlace ? problem.source : times(problem.source, group),
  );
  const reads = copy.sel.reduce(
    (count, { start, stop }, axis) =>
      count * (Math.ceil(stop / problem.source[axis]) - Math.floor(start / problem.source[axis])),
    1,
  );
  return { passes: [pass(first, groups), pass(threading, { ...tiles, source: groups.target })], reads };
}

async function check(spec, folder, seen) {
  const shards = [];
  for (const factors of spec.sourceShards) shards.unshift(times(shards[0] ?? spec.chunks, factors));
  const item = await writeArray(join(folder, "in"), { ...spec, shards });
  const select = spec.shape.map((length, axis) => {
    const start = Math.min(spec.margins?.[axis][0] ?? 0, length - 1);
    return { start, stop: Math.max(start + 1, length - (spec.margins?.[axis][1] ?? 0)) };
  });
  const shape = select.map(({ start, stop }) => stop - start);
  const chunks = spec.targetChunks?.map((length, axis) => Math.min(length, shape[axis]));
  const source = fileStore(join(folder, "in"));
  const target = fileStore(join(folder, "out"));
  const request = shape.length === 0 ? {} : { chunks, select };
  const { chunks: inner } = describeJob(await zarrSource(source), checkOptions(request)).arrays[0].layout;
  const job = describeJob(
    await zarrSource(source),
    checkOptions({
      ...request,
      shards: spec.targetShard?.length ? times(inner, spec.targetShard) : "none",
    }),
  );
  const [{ copy }] = job.arrays;

  const resources = {
    budget: spec.far ? 2 ** 33 : 2 ** 22,
    threads: THREADS,
    source: spec.remote ? "streamed" : "local",
  };
  const route = passesFor(copy, resources, spec);
  if (spec.blocks && !route) return;
  const spooled = spec.remote && !spec.blocks;
  const scratch = spec.group
    ? { file: join(folder, "scratch"), groups: route.passes[0].tiling, tiles: route.passes[1].tiling }
    : undefined;
  if (scratch) writeFileSync(scratch.file, "");
  const places = {
    source: { name: "in", folder: spec.remote ? undefined : source.folder },
    target: { name: "out", folder: join(folder, spooled ? "spool" : "out"), spooled },
    temp: folder,
  };
  const counts = noCounts();
  const stopped = spec.picks[3] % 3 === 0;
  for (const chosen of route.passes) {
    const slots = {
      ...chosen.buffers.slots,
      count: Math.min(chosen.buffers.slots.count, 1 + (spec.picks[3] % 4)),
    };
    const pass = { ...chosen, buffers: { ...chosen.buffers, slots } };
    // Running a pass as two ranges of units is what resuming it does.
    const { count } = tilingUnits(pass.tiling);
    const middle = spec.picks[3] % (count + 1);
    const halves = [[[0, middle]], [[middle, count]]];
    // Blocks must come in their order.
    for (const done of stopped ? (spec.blocks ? halves.reverse() : halves) : [[]]) {
      const passRun = new PassRun(copy, pass, scratch, done);
      const [passes] = groupConcurrent([passRun], resources.budget);
      // The first bank then ends in the middle of the first tile.
      if (spec.far)
        passes.workspaceBytes = Math.floor((BANK_BYTES - pass.tileBytes / 2) / pass.threads / 64) * 64;
      await runConcurrent(passes, {
        pool,
        banks,
        places,
        ioFor: (assignment) => createMainThreadIo(assignment, storeInputs(source), target),
      });
      addCounts(counts, passRun.counts);
      if (!stopped) expect(passRun.fraction()).toBe(1);
    }
    const { kind, shared, shardTogether, inPlace, tiling } = pass;
    const traits = {
      shared,
      shardTogether,
      inPlace,
      sliding: tiling.slide !== undefined,
      byShard: tiling.shard,
      inBlocks: tiling.blocks,
    };
    for (const trait of ["", ...Object.keys(traits).filter((name) => traits[name])])
      seen.add(`${kind} ${trait}`.trim());
  }

  await target.set("zarr.json", job.documents[0].bytes);
  const expected = expectedItems(
    item,
    shape,
    select.map(({ start }) => start),
  );
  expect((await readArray(target.folder)).equals(expected)).toBe(true);
  expect(counts.writes).toBe(writeCount(copy));
  if (!stopped) expect(counts.reads).toBe(route.reads);
}

test("every pass, threading and tiling copies the selection with the predicted reads and writes", async () => {
  const root = tempFolder();
  const seen = new Set();
  let run = 0;
  const property = fc.asyncProperty(cases, (spec) =>
    check(spec, mkdirSync(join(root, `${run++}`), { recursive: true }), seen),
  );
  await fc.assert(property, {
    seed: 2,
    numRuns: Number(process.env.RECHUNKIT_FUZZ_RUNS ?? 300),
    endOnFailure: true,
  });
  expect([...seen].sort()).toEqual([
    ...["direct", "direct byShard", "direct shardTogether", "direct shared", "direct sliding"],
    ...["merge", "merge byShard", "merge shardTogether", "merge shared"],
    ...["split", "split inPlace", "split shared"],
    "verbatim",
  ]);
}, 0);

test("so does every tiling that writes Blosc chunks a block at a time, and c-blosc reads them", async () => {
  const [root, seen] = [tempFolder(), new Set()];
  let run = 0;
  const inBlocks = { blocks: true, codec: "blosc", targetShard: null, group: null };
  const property = fc.asyncProperty(cases, (spec) =>
    check({ ...spec, ...inBlocks }, mkdirSync(join(root, `${run++}`), { recursive: true }), seen),
  );
  await fc.assert(property, {
    seed: 3,
    numRuns: Number(process.env.RECHUNKIT_FUZZ_RUNS ?? 100),
    endOnFailure: true,
  });
  expect([...seen]).toEqual(expect.arrayContaining(["direct inBlocks", "direct shared"]));
}, 0);
