import { chmodSync, cpSync, existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { MAIN, rechunkit, start } from "../cli/run.js";
import { checkSeries, writeMaps } from "../engine/long-series.js";
import { expectedItems, filesIn, put, readArray, writeArray } from "../engine/plain-zarr.js";
import { snapshot } from "../engine/sample.js";
import { tempFolder } from "../temp.js";
import { mountDisk } from "./disks.js";
import { startHttp, startS3 } from "./servers.js";

const NODE_OPTIONS = `--require "${fileURLToPath(new URL("saboteur.cjs", import.meta.url))}"`;
const DATA = {
  shape: [24, 40, 60],
  chunks: [1, 40, 60],
  dtype: "float32",
  codec: "zstd",
  absent: 0.1,
  dimensions: ["t", "y", "x"],
};
const COPY = ["copy", "in", "out", "--chunks", "t=6,y=8,x=10", "--json"];
const WRITES = 4 * 5 * 6 + 4;

async function dataset() {
  const cwd = tempFolder();
  put(cwd, "in/zarr.json", { zarr_format: 3, node_type: "group" });
  const items = expectedItems(await writeArray(join(cwd, "in/data"), DATA), DATA.shape);
  const times = expectedItems(
    await writeArray(join(cwd, "in/t"), { shape: [24], chunks: [24], dimensions: ["t"] }),
    [24],
  );
  const isWhole = async (folder = join(cwd, "out")) =>
    (await readArray(join(folder, "data"))).equals(items) &&
    (await readArray(join(folder, "t"))).equals(times);
  return { cwd, isWhole };
}

async function until(condition) {
  while (!condition()) await sleep(5);
}

test("after kill -9 at any point the target is whole or no store, and resuming finishes it", async () => {
  const { cwd, isWhole } = await dataset();
  const source = snapshot(join(cwd, "in"));
  await writeArray(join(cwd, "old"), { shape: [9], chunks: [2] });
  const old = snapshot(join(cwd, "old"));
  const upTo = (max) => fc.noBias(fc.integer({ min: 1, max }));
  const kill = fc.oneof(
    fc.record({ KILL_AT_WRITE: upTo(75) }),
    fc.record({ KILL_AT_CHANGE: upTo(45) }),
    fc.record({ after: upTo(600) }),
  );
  const draws = fc.record({
    passes: fc.constantFrom("1", "2", "2"),
    // Bands that cut through source chunks, bands that do not, and none. Most draws keep theirs when they resume.
    scratch: fc.constantFrom(
      ["40k", "40k", "40k"],
      ["120k", "120k", "120k"],
      ["60k", "120k", "1g"],
      ["1g", "1g", "60k"],
    ),
    shards: fc.constantFrom("none", "t=12,y=16,x=30", "t=24,y=40,x=60"),
    budgets: fc.array(fc.constantFrom("60k", "100k", "256m"), { minLength: 3, maxLength: 3 }),
    overwrite: fc.boolean(),
    kills: fc.array(kill, { minLength: 2, maxLength: 2 }),
  });
  const wanted = Number(process.env.RECHUNKIT_KILLS ?? 16);
  let killed = 0;
  for (const draw of fc.sample(draws, { seed: 12, numRuns: 3 * wanted })) {
    if (killed >= wanted) break;
    const out = join(cwd, "out");
    const about = JSON.stringify(draw);
    rmSync(out, { recursive: true, force: true });
    if (draw.overwrite) cpSync(join(cwd, "old"), out, { recursive: true });
    const isOld = () => existsSync(join(out, "c"));
    // An overwrite that was killed before it began has nothing to resume.
    const argsFor = (run) => [
      ...[...COPY, "--passes", draw.passes, "--shards", draw.shards, "--max-mem", draw.budgets[run]],
      ...["--max-scratch", draw.scratch[run], "--threads=2"],
      isOld() && !existsSync(join(cwd, ".rechunkit-new-out")) ? "--overwrite" : "--resume",
    ];
    for (const [run, { after, ...at }] of draw.kills.entries()) {
      const env = { NODE_OPTIONS, WRITE_MILLISECONDS: 6, ...at };
      const { child, ended } = start(process.execPath, [MAIN, ...argsFor(run)], { cwd, env });
      if (after) setTimeout(() => child.kill("SIGKILL"), after);
      const { signal, code, stderr } = await ended;
      if (signal) killed++;
      else expect(code, about + stderr).toBe(0);
      if (isOld()) expect(snapshot(out), about).toEqual(old);
      else if (existsSync(join(out, "zarr.json"))) expect(await isWhole(), about).toBe(true);
    }
    const { code, stderr } = await rechunkit(argsFor(2), { cwd });
    expect(code, about + stderr).toBe(0);
    expect(await isWhole(), about).toBe(true);
    expect(
      filesIn(out).filter((key) => key.includes("rechunkit")),
      about,
    ).toEqual([]);
    expect(readdirSync(cwd), about).toEqual(["in", "old", "out"]);
  }
  expect(killed).toBeGreaterThanOrEqual(wanted);
  expect(snapshot(join(cwd, "in"))).toEqual(source);
}, 0);

test.each(["copy", "append"])(
  "chunks that a killed %s was writing a block at a time come out whole",
  async (kind) => {
    const cwd = tempFolder();
    const out = join(cwd, "out");
    writeMaps(join(cwd, "in"), kind === "copy" ? 0 : 1400, 2500);
    const flags = ["--chunks=time=2100,y=8,x=8", "--codec=blosc:zstd:1:shuffle", "--threads=2", "--json"];
    flags.push(kind === "copy" ? "--resume" : "--append=time");
    if (kind === "append") {
      writeMaps(join(cwd, "old"), 0, 1400);
      expect((await rechunkit(["copy", "old", "base", ...flags, "--max-mem=8MiB"], { cwd })).code).toBe(0);
    }
    const draws = fc.record({
      // The blocks are as long under the first two, and shorter under the last.
      budgets: fc.array(fc.constantFrom("8MiB", "8MiB", "6MiB", "4MiB"), { minLength: 3, maxLength: 3 }),
      writes: fc.array(fc.noBias(fc.integer({ min: 1, max: 140 })), { minLength: 2, maxLength: 2 }),
    });
    const wanted = Number(process.env.RECHUNKIT_KILLS ?? 4);
    let [killed, begun] = [0, 0];
    for (const { budgets, writes } of fc.sample(draws, { seed: 4, numRuns: 3 * wanted })) {
      if (killed >= wanted) break;
      const argsFor = (run) => ["copy", "in", "out", ...flags, `--max-mem=${budgets[run]}`];
      rmSync(out, { recursive: true, force: true });
      if (kind === "append") cpSync(join(cwd, "base"), out, { recursive: true });
      for (const [run, KILL_AT_WRITE] of writes.entries()) {
        const env = { NODE_OPTIONS, WRITE_MILLISECONDS: 6, KILL_AT_WRITE };
        const { signal, code, stderr } = await rechunkit(argsFor(run), { cwd, env });
        if (signal) killed++;
        else expect(code, stderr).toBe(0);
        if (existsSync(join(out, "zarr.json"))) expect(await checkSeries(out)).toBe(signal ? 1400 : 2500);
        const record = join(out, ".rechunkit-progress.json");
        const { arrays = [] } = existsSync(record) ? JSON.parse(readFileSync(record, "utf8")) : {};
        if (arrays.some(({ block, stored }) => block && stored.length > 0)) begun++;
      }
      const { code, stderr } = await rechunkit(argsFor(2), { cwd });
      expect(code, stderr).toBe(0);
      expect(await checkSeries(out)).toBe(2500);
    }
    expect(killed).toBeGreaterThanOrEqual(wanted);
    if (kind === "copy") expect(begun).toBeGreaterThan(0);
  },
  0,
);

test("a killed copy does not write again what its record calls stored", async () => {
  const { cwd, isWhole } = await dataset();
  const env = { NODE_OPTIONS, WRITE_MILLISECONDS: 50 };
  const { child, ended } = start(process.execPath, [MAIN, ...COPY, "--threads", "1"], { cwd, env });
  const record = join(cwd, "out/.rechunkit-progress.json");
  const storedTimes = () =>
    (existsSync(record) && JSON.parse(readFileSync(record, "utf8")).arrays[0].stored[0]?.[0].stop) || 0;
  await until(() => storedTimes() > 0);
  child.kill("SIGKILL");
  await ended;
  const writes = ((24 - storedTimes()) / 6) * 5 * 6;
  expect(JSON.parse((await rechunkit([...COPY, "--resume"], { cwd })).stdout).arrays[0].writes).toBe(writes);
  expect(await isWhole()).toBe(true);
});

test.each(["SIGINT", "SIGTERM"])(
  "%s stops a copy, which prints a command that finishes the rest",
  async (signal) => {
    const { cwd, isWhole } = await dataset();
    const name = "it's $HOME; \u001b[1m";
    const env = { NODE_OPTIONS, WRITE_MILLISECONDS: 40, npm_lifecycle_event: undefined };
    const { child, ended } = start(process.execPath, [MAIN, ...COPY.with(2, name), "--threads=2"], {
      cwd,
      env,
    });
    await until(() => existsSync(join(cwd, name, "data/c/3")));
    child.kill(signal);
    const { code, stderr } = await ended;
    expect({ code, first: stderr.split("\n")[0] }).toEqual({
      code: 1,
      first: `error: Stopped by ${signal}.`,
    });
    const resumed = await start("bash", ["-c", stderr.trim().split("\n").at(-1)], { cwd }).ended;
    expect(JSON.parse(resumed.stdout).writes).toBeLessThan(WRITES);
    expect(await isWhole(join(cwd, name))).toBe(true);
  },
);

test("a full or read-only disk ends in exit 1 with the cause, and the job resumes", async () => {
  const { cwd, isWhole } = await dataset();
  const remount = mountDisk(join(cwd, "disk"), "size=200k");
  const args = [...COPY.with(2, "disk/out"), "--resume"];
  // Scratch is planned within the disk, which the target then fills.
  const scratch = await rechunkit([...args, "--passes", "2"], { cwd });
  expect(scratch).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/Two passes need 225 KiB of scratch.*planned within 64 KiB.*ENOSPC/s),
  });
  const full = await rechunkit(args, { cwd });
  expect(full).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/write \S+ in disk\/out: ENOSPC.*--resume/s),
  });
  remount("ro");
  expect(await rechunkit(args, { cwd })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/disk\/out: EROFS/),
  });
  remount("rw,size=4m");
  expect((await rechunkit(args, { cwd })).code).toBe(0);
  expect(await isWhole(join(cwd, "disk/out"))).toBe(true);
});

test("a chunk that may not be read is an error, never fill", async () => {
  const { cwd } = await dataset();
  const [key] = filesIn(join(cwd, "in")).filter((name) => name.startsWith("data/c/1"));
  chmodSync(join(cwd, "in", key), 0);
  // Root reads anything unless it gives up these powers.
  const powerless = process.getuid() === 0 ? ["--bounding-set=-dac_override,-dac_read_search"] : [];
  const result = await start("setpriv", [...powerless, process.execPath, MAIN, ...COPY], { cwd }).ended;
  expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining(`${key} in in: EACCES`) });
});

test("a URL's credentials are neither printed nor stored", async () => {
  const { cwd } = await dataset();
  const server = await startHttp(join(cwd, "in"), {
    fault: ({ path }) => (path.startsWith("data/c/20") ? 403 : undefined),
  });
  onTestFinished(() => server.close());
  const url = `${server.url.replace("//", "//me:hunter2@")}/data?token=hunter2`;
  const { code, stderr } = await rechunkit(COPY.with(1, url), { cwd });
  expect({ code, stderr }).toEqual({
    code: 1,
    stderr: expect.stringMatching(/c\/20\/0\/0.*403.*credentials back in.*--resume/s),
  });
  const stored = filesIn(join(cwd, "out")).map((key) => readFileSync(join(cwd, "out", key), "latin1"));
  expect(stored.join()).toContain(new URL(server.url).host);
  expect(stderr + stored.join()).not.toContain("hunter2");
});

test("on S3 a killed copy resumes, an overwrite leaves nothing old, and an overlap is refused", async () => {
  const { cwd, isWhole } = await dataset();
  let victim;
  let puts = 0;
  const s3 = await startS3({
    fault({ method, path }) {
      if (method === "PUT" && path.includes("/c/") && ++puts === 90) victim.kill("SIGKILL");
    },
  });
  onTestFinished(() => s3.close());
  await s3.makeBucket("bucket");
  const options = { cwd, env: { ...s3.env, TMPDIR: tempFolder() } };
  const args = COPY.with(2, "s3://bucket/out");
  const { child, ended } = start(process.execPath, [MAIN, ...args], options);
  victim = child;
  expect((await ended).signal).toBe("SIGKILL");
  expect(await rechunkit(["plan", "s3://bucket/out"], options)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/unfinished/),
  });
  expect(await rechunkit([...args, "--resume", "--verify"], options)).toMatchObject({ code: 0, stderr: "" });
  expect(readdirSync(options.env.TMPDIR)).toEqual([]);

  const inside = await rechunkit(
    ["copy", "s3://bucket/out", "s3://bucket/out/data/", "--overwrite"],
    options,
  );
  expect(inside).toMatchObject({ code: 2, stderr: expect.stringMatching(/overlaps the source/) });
  s3.reset();
  expect((await rechunkit([...args.with(4, "t=-1"), "--overwrite"], options)).code).toBe(0);
  const left = await (await s3.direct("bucket?list-type=2")).text();
  const written = new Set(
    s3.requests.flatMap(({ method, path }) => (method === "PUT" && path.includes("/c/") ? path : [])),
  );
  expect(left.match(/<Key>[^<]*\/c\//g)).toHaveLength(written.size);
  expect(written.size).toBeLessThan(WRITES);
  expect((await rechunkit(["copy", "s3://bucket/out", "out"], options)).code).toBe(0);
  expect(await isWhole()).toBe(true);
});
