// Copies joins that are laid out by hand, so that the engine is tested apart from the code that makes joins.
import { mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { describeJob, planJob } from "../../src/engine/job.js";
import { checkOptions } from "../../src/engine/options.js";
import { reportPlan } from "../../src/engine/report.js";
import { ValueCheck } from "../../src/engine/verify/values.js";
import { BudgetError } from "../../src/grid/errors.js";
import { unite } from "../../src/plan/ranges.js";
import { tilingUnits } from "../../src/plan/tiling.js";
import { unitBoxes, unitsWithin } from "../../src/plan/units.js";
import { PassRun } from "../../src/run/pass-run.js";
import { PassRunner } from "../../src/run/pass-runner.js";
import { Pool } from "../../src/run/pool.js";
import { openBoxReader } from "../../src/source/read-box.js";
import { irregularGrids } from "../../src/source/reads.js";
import { fileStore } from "../../src/store/file.js";
import { openSource } from "../../src/store/open.js";
import { Scope } from "../../src/store/scope.js";
import { fileStamp } from "../../src/store/source-file.js";
import {
  arrayDocument,
  CODECS,
  expectedItems,
  indexes,
  readArray,
  scramble,
  writeArray,
} from "../engine/plain-zarr.js";
import { zarrSource } from "../source/zarr-source.js";
import { tempFolder } from "../temp.js";
import { routeInBlocks } from "./in-blocks.js";

const upTo = (max, min = 1) => fc.noBias(fc.integer({ min, max }));
const triple = (arbitrary) => fc.tuple(arbitrary, arbitrary, arbitrary);
const pieces = fc.record({
  kind: fc.constantFrom("zarr", "zarr", "table", "contiguous"),
  length: upTo(12),
  skip: fc.constantFrom(0, 0, 0, 1, 3),
  chunks: triple(upTo(6)),
  codec: fc.constantFrom(...Object.keys(CODECS)),
  order: fc.shuffledSubarray([0, 1, 2], { minLength: 3 }),
  sharded: fc.constantFrom(false, false, true),
  wrap: fc.boolean(),
  fill: fc.constantFrom(0, 0, 7),
  absent: fc.constantFrom(0, 0.3),
});
const cases = fc.record({
  shape: triple(upTo(12, 4)),
  axis: fc.constantFrom(0, 0, 1, 2),
  pieces: fc.array(pieces, { minLength: 1, maxLength: 5 }),
  alike: fc.constantFrom(false, false, true),
  chunks: triple(upTo(7)),
  shards: fc.constantFrom("none", "none", "1KiB"),
  margin: fc.constantFrom(0, 0, 1, 2),
  passes: fc.constantFrom(1, 2),
  spare: fc.constantFrom(0, 300, 2000, 2 ** 22),
  threads: upTo(2),
  access: fc.constantFrom("local", "streamed"),
  middle: upTo(1000),
});

async function layoutIn(store) {
  return (await zarrSource(store)).hierarchy.arrays[0].layout;
}

const metadataOnly = (spec) =>
  openSource(new Map([["/zarr.json", Buffer.from(JSON.stringify(arrayDocument(spec)))]]));

/** A piece as one file of chunks: contiguous, or deflated but for every third and with every fifth left out. */
async function writeFile(path, { kind, shape, chunks: wanted, fill }) {
  const data = (index) => Buffer.from(Uint32Array.of(scramble(index)).buffer, 0, 2);
  const chunks = kind === "table" ? wanted : [1, wanted[1], shape[2]];
  const layout = await layoutIn(
    await metadataOnly({ shape, chunks, fill, codec: kind === "table" ? "gzip" : "raw" }),
  );
  if (kind === "contiguous") {
    writeFileSync(path, Buffer.concat([Buffer.alloc(3), expectedItems(data, shape)]));
    const strides = [2 * shape[1] * shape[2], 2 * chunks[1] * shape[2], 0];
    return { item: data, layout: { ...layout, manifest: { offset: 3, strides } } };
  }
  const cells = indexes(shape.map((length, axis) => Math.ceil(length / chunks[axis])));
  const [rows, stored, absent] = [[], [], new Set()];
  for (const [number, cell] of cells.entries()) {
    const raw = expectedItems(
      data,
      chunks,
      cell.map((at, axis) => at * chunks[axis]),
    );
    const bytes = number % 3 === 0 ? raw : gzipSync(raw);
    if (number % 5 === 4) absent.add(`${cell}`);
    else
      rows.push(
        number,
        stored.reduce((sum, { length }) => sum + length, 0),
        bytes.length,
        Number(bytes === raw),
      );
    stored.push(bytes);
  }
  writeFileSync(path, Buffer.concat(stored));
  const item = (index) =>
    absent.has(`${index.map((at, axis) => Math.floor(at / chunks[axis]))}`)
      ? Buffer.of(fill, 0)
      : data(index);
  return { item, layout: { ...layout, manifest: { table: Float64Array.from(rows) } } };
}

async function writeJoin(folder, spec) {
  const { axis } = spec;
  const [inputs, placed, items] = [[], [], []];
  let start = 0;
  for (const [index, own] of spec.pieces.entries()) {
    const like = { ...spec.pieces[0], kind: "zarr", skip: 0, fill: 0, order: [0, 1, 2], wrap: false };
    const piece = spec.alike
      ? { ...like, codec: own.codec, length: like.chunks[axis] * (1 + (own.length % 3)) }
      : own;
    const { length, skip } = piece;
    const path = join(folder, `in${index}`);
    const described = {
      ...piece,
      shape: spec.shape.with(axis, skip + length),
      shards: piece.sharded ? [piece.chunks.map((one) => 2 * one)] : [],
    };
    const { item, layout } =
      piece.kind === "zarr"
        ? { item: await writeArray(path, described), layout: await layoutIn(fileStore(path)) }
        : await writeFile(path, described);
    const read = async (offset, into, ready) => {
      await ready;
      into.set(readFileSync(path).subarray(offset, offset + into.length));
    };
    inputs.push(piece.kind === "zarr" ? { store: fileStore(path) } : { file: { path, read } });
    const origin = { index, name: path, path, stamp: fileStamp(statSync(path)) };
    placed.push({ layout: { ...layout, origin }, start, skip, length });
    items.push(item);
    start += length;
  }
  const shape = spec.shape.with(axis, start);
  const whole = await zarrSource(await metadataOnly({ shape, chunks: placed[0].layout.chunks }));
  const [node] = whole.hierarchy.arrays;
  const stored = { ...node.layout, joined: { axis, pieces: placed } };
  const item = (index) => {
    const at = placed.findLastIndex((piece) => piece.start <= index[axis]);
    return items[at](index.with(axis, index[axis] - placed[at].start + placed[at].skip));
  };
  const hierarchy = { ...whole.hierarchy, arrays: [{ ...node, stored }] };
  return { source: { ...whole, inputs, store: undefined, hierarchy }, shape, stored, item };
}

async function check(spec, folder, seen) {
  const { source, shape, stored, item } = await writeJoin(folder, spec);
  const select = shape.map((length) => ({ start: Math.min(spec.margin, length - 1), stop: length }));
  const starts = select.map(({ start }) => start);
  const expected = expectedItems(
    item,
    select.map(({ start, stop }) => stop - start),
    starts,
  );
  expect(Buffer.from(await openBoxReader(source)(stored, select)).equals(expected)).toBe(true);

  const { chunks, shards, passes, threads, codec } = spec;
  const planFor = (maxMem) =>
    planJob(
      describeJob(
        source,
        checkOptions({ chunks, shards, codec, passes, threads, select, maxMem, verify: true }),
        spec.access,
        "local",
      ),
    );
  let least = 1;
  try {
    planFor(least);
  } catch (error) {
    expect(error).toBeInstanceOf(BudgetError);
    least = error.minimum;
  }
  const job = planFor(least + spec.spare);
  const [{ copy, route: planned }] = job.arrays;
  const route = spec.blocks ? routeInBlocks(copy, job.resources, spec.blocks) : planned;
  if (!route) return;
  const scratch =
    passes === 2
      ? { file: join(folder, "scratch"), groups: route.passes[0].tiling, tiles: route.passes[1].tiling }
      : undefined;
  if (scratch) writeFileSync(scratch.file, "");
  const target = fileStore(join(folder, "out"));
  const runs = route.passes.flatMap((pass) => {
    // Two ranges of units, as after a resume; what the first one records is just what it did.
    const { count, run } = tilingUnits(pass.tiling);
    const middle = run * (spec.middle % (count / run + 1));
    const recorded = unitBoxes(pass.tiling, 0, middle).flatMap((box) => [...unitsWithin(pass.tiling, box)]);
    expect(unite(recorded)).toEqual(unite([[0, middle]]));
    return [
      [middle, count],
      [0, middle],
    ].map((done) => new PassRun(copy, pass, scratch, unite([done])));
  });
  await Scope.run(undefined, async (scope) => {
    const values = () => new ValueCheck([copy], source, target, job.resources);
    const runner = new PassRunner(scope.own(new Pool()), job.resources, [...runs, ...values().passes]);
    await runner.run(runs, { source, target });
    await target.set("zarr.json", job.documents[0].bytes);
    expect((await readArray(target.folder)).equals(expected)).toBe(true);
    // Blocks of a few bytes make a chunk larger than the bound on real ones.
    if (spec.blocks) return;
    expect(await values().run(scope, runner)).toBeUndefined();

    // With its pieces in another order, the join is not what was copied.
    const [first, second, ...rest] = stored.joined.pieces;
    if (!second || spec.margin > 0 || spec.alike) return;
    const swapped = {
      ...copy,
      source: { ...stored, joined: { axis: spec.axis, pieces: [second, first, ...rest] } },
    };
    expect(await new ValueCheck([swapped], source, target, job.resources).run(scope, runner)).toMatchObject({
      index: expect.any(Array),
    });
  });
  const { reads, minReads } = reportPlan({ ...job, arrays: [{ ...job.arrays[0], route }] }).arrays[0];
  expect(runs.reduce((sum, { counts }) => sum + counts.reads, 0)).toBe(reads);
  if (passes === 2 || (spec.spare === 2 ** 22 && !spec.blocks)) expect(reads).toBe(minReads);
  const [{ kind, tiling, inPlace }] = route.passes;
  const traits = [
    irregularGrids(stored) ? "irregular" : "regular",
    kind,
    inPlace && "in place",
    tiling.slide === spec.axis && "sliding",
    tiling.blocks && "in blocks",
  ];
  seen.add(traits.filter(Boolean).join(" "));
}

test("a join of any grids, codecs and fill values is copied and verified, in the planned reads", async () => {
  const [root, seen] = [tempFolder(), new Set()];
  let run = 0;
  const property = fc.asyncProperty(cases, (spec) =>
    check(spec, mkdirSync(join(root, `${run++}`), { recursive: true }), seen),
  );
  await fc.assert(property, {
    seed: 7,
    numRuns: Number(process.env.RECHUNKIT_FUZZ_RUNS ?? 70),
    endOnFailure: true,
  });
  expect([...seen]).toEqual(
    expect.arrayContaining([
      "irregular direct",
      "irregular direct sliding",
      "irregular split",
      "regular direct",
      "regular split in place",
    ]),
  );
}, 0);

test("so it is where target chunks are written a block at a time", async () => {
  const [root, seen] = [tempFolder(), new Set()];
  let run = 0;
  const blocks = fc.record({ rows: upTo(20), slots: fc.constantFrom(4, 9, 40, 1000), pick: upTo(3) });
  const fixed = { codec: "blosc:lz4:5:shuffle", shards: "none", passes: 1, spare: 2 ** 22 };
  const property = fc.asyncProperty(cases, blocks, upTo(20, 2), (spec, blocks, length) => {
    const chunks = [1, 1, 1]
      .with(spec.axis, length)
      .map((one, axis) => (axis > spec.axis ? spec.chunks[axis] : one));
    return check(
      { ...spec, ...fixed, chunks, blocks },
      mkdirSync(join(root, `${run++}`), { recursive: true }),
      seen,
    );
  });
  await fc.assert(property, {
    seed: 8,
    numRuns: Number(process.env.RECHUNKIT_FUZZ_RUNS ?? 25),
    endOnFailure: true,
  });
  expect([...seen].sort()).toEqual([
    "irregular direct sliding in blocks",
    "regular direct sliding in blocks",
  ]);
}, 0);
