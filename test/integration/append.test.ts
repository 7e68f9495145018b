import { spawn } from "node:child_process";
import { cpSync, readdirSync, rmSync, statfsSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import fc from "fast-check";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { MAIN, rechunkit, start } from "../cli/run.js";
import { put } from "../engine/plain-zarr.js";
import { tempFolder } from "../temp.js";
import { CLOUD_SERVERS } from "./clouds.js";
import { mountDisk } from "./disks.js";
import { pythonPath } from "./judge.js";

const here = (name) => fileURLToPath(new URL(name, import.meta.url));
const python = spawn(pythonPath, ["-W", "ignore", here("append.py")], { stdio: ["pipe", "pipe", "inherit"] });
const answers = createInterface(python.stdout)[Symbol.asyncIterator]();
afterAll(() => void python.stdin.end());

/** Calls a function of append.py. */
async function xarray(...call) {
  python.stdin.write(`${JSON.stringify(call)}\n`);
  const { result, error } = JSON.parse((await answers.next()).value);
  if (error) throw new Error(error);
  return result;
}

const LAYOUTS = [
  ["--zarr-format", "2"],
  ["--zarr-format", "3"],
  ["--shards", "time=8,y=12,x=5"],
];
/** The documents that state shapes, which are renamed within a millisecond. */
const SHAPES = ["", "expver/", "t2m/", "tp/"].map((path) => `/out/${path}(zarr.json|.zarray|.zmetadata)$`);
const APPEND = ["--append", "time", "--chunks", "time=4,y=6,x=5"];
/** Spans of hours. The third has other values for the second's first hours. */
const [OLD, NEW, OTHER] = [
  [0, 10],
  [10, 27],
  [10, 21, 1],
];

async function archive() {
  const cwd = tempFolder();
  for (const [name, span] of Object.entries({ old: OLD, new: NEW, other: OTHER }))
    await xarray("netcdf", join(cwd, `${name}.nc`), ...span);
  const copy = async (sources, target, flags = [], env = {}) => {
    const ended = await rechunkit(["copy", ...sources, target, ...APPEND, ...flags], { cwd, env });
    expect(ended.code, ended.stderr).toBe(0);
    return ended;
  };
  return { cwd, copy };
}

const leftovers = (cwd) => readdirSync(cwd, { recursive: true }).filter((key) => key.includes(".rechunkit"));

test.each([
  [2, false],
  [3, false],
  [3, true],
])("we and xarray append in turn, whoever made the store: v%i, shards %s", async (format, shards) => {
  const { cwd, copy } = await archive();
  await xarray("netcdf", join(cwd, "last.nc"), 30, 33);
  const flags = [...LAYOUTS[shards ? 2 : format - 2], "--verify"];
  await xarray("create", join(cwd, "theirs"), format, shards, ...OLD);
  await copy(["old.nc"], "ours", flags);
  for (const name of ["theirs", "ours"]) {
    await copy(["old.nc", "new.nc"], name, flags);
    await xarray("append", join(cwd, name), 27, 30);
    expect((await copy(["last.nc", "new.nc"], name, flags)).stderr).toMatch(/17 steps.*are skipped/);
    for (const consolidated of [true, false])
      expect(await xarray("which", join(cwd, name), [[[0, 33]]], consolidated)).toBe(0);
  }
});

test("files of characters, with no coordinate, go once into a store of strings that xarray made", async () => {
  const cwd = tempFolder();
  await xarray("write_labelled", join(cwd, "out"), "zarr", 9, 12);
  await xarray("write_labelled", join(cwd, "a.nc"), "NETCDF4", 0, 3);
  await xarray("write_labelled", join(cwd, "grown.nc"), "NETCDF3_CLASSIC", 9, 14);
  for (const sources of [["a.nc"], ["a.nc", "grown.nc"], ["grown.nc", "a.nc"]]) {
    const ended = await rechunkit(["copy", ...sources, "out", "--append", "row", "--verify"], { cwd });
    expect(ended.code, ended.stderr).toBe(0);
  }
  expect(
    await xarray("has_labelled", join(cwd, "out"), [
      [9, 12],
      [0, 3],
      [12, 14],
    ]),
  ).toBe(true);
});

test("after kill -9 at any point xarray reads the old dataset or the new, and the next append finishes", async () => {
  const { cwd, copy } = await archive();
  const out = join(cwd, "out");
  for (const [index, flags] of LAYOUTS.entries()) await copy(["old.nc"], `base-${index}`, flags);
  const upTo = (max, min = 1) => fc.noBias(fc.integer({ min, max }));
  const draws = fc.record({
    layout: upTo(2, 0),
    flags: fc.subarray(["--verify", "--passes=2"]),
    kill: fc.oneof(
      { weight: 2, arbitrary: fc.record({ KILL_AT_WRITE: upTo(30) }) },
      { weight: 5, arbitrary: fc.record({ KILL_AT_CHANGE: upTo(170) }) },
      { weight: 2, arbitrary: fc.record({ KILL_AT_NAME: fc.constantFrom(...SHAPES) }) },
      { weight: 1, arbitrary: fc.record({ after: upTo(900, 150) }) },
    ),
    next: fc.constantFrom("same", "same", "other", "xarray"),
  });
  const wanted = Number(process.env.RECHUNKIT_KILLS ?? 12);
  const outcomes = [0, 0];
  for (const draw of fc.sample(draws, { seed: 17, numRuns: 4 * wanted })) {
    if (outcomes[0] + outcomes[1] >= wanted) break;
    const { layout, kill, next } = draw;
    const about = JSON.stringify(draw);
    const flags = [...LAYOUTS[layout], ...draw.flags, "--threads=2"];
    rmSync(out, { recursive: true, force: true });
    cpSync(join(cwd, `base-${layout}`), out, { recursive: true });
    const env = { NODE_OPTIONS: `--require "${here("saboteur.cjs")}"`, ...kill };
    const args = [MAIN, "copy", "old.nc", "new.nc", "out", ...APPEND, ...flags];
    const { child, ended } = start(process.execPath, args, { cwd, env });
    const timer = "after" in kill ? setTimeout(() => child.kill("SIGKILL"), kill.after) : undefined;
    const { code, signal, stderr } = await ended;
    clearTimeout(timer);
    expect(signal ?? code, stderr).toBeOneOf(["SIGKILL", 0]);
    if (code === 0) continue;

    const grown = await xarray("which", out, [[OLD], [OLD, NEW]]);
    expect(grown, about).toBeOneOf([0, 1]);
    outcomes[grown]++;
    for (const length of await xarray("arrays", out, 0, 27))
      expect(length, about).toBeOneOf(grown ? [10, 27] : [10]);
    if (next === "xarray" && !grown) await xarray("append", out, ...OTHER);
    await copy(next === "same" ? ["old.nc", "new.nc"] : ["other.nc"], "out", flags);
    const result = [OLD, next === "same" || grown ? NEW : OTHER];
    for (const consolidated of [true, false])
      expect(await xarray("which", out, [result], consolidated), about).toBe(0);
    expect(leftovers(cwd), about).toEqual([]);
  }
  expect(outcomes[0] + outcomes[1]).toBe(wanted);
  expect(outcomes).not.toContain(0);
  console.info(`Kills that left the old dataset, and the new: ${outcomes.join(" and ")}`);
}, 3_600_000);

test("a first append that is killed is finished by the same command, or by one with more sources", async () => {
  const { cwd, copy } = await archive();
  for (const [KILL_AT_WRITE, sources, spans] of [
    ["4", ["old.nc"], [OLD]],
    ["5", ["old.nc", "new.nc"], [OLD, NEW]],
  ] as const) {
    rmSync(join(cwd, "out"), { recursive: true, force: true });
    const env = { NODE_OPTIONS: `--require "${here("saboteur.cjs")}"`, KILL_AT_WRITE };
    const killed = await rechunkit(["copy", "old.nc", "out", ...APPEND, "--threads=1"], { cwd, env });
    expect(killed.signal).toBe("SIGKILL");
    const { stdout } = await copy(sources, "out", ["--json"]);
    expect(JSON.parse(stdout).resumed).toBe(sources.length === 1);
    expect(await xarray("which", join(cwd, "out"), [spans])).toBe(0);
    expect(leftovers(cwd)).toEqual([]);
  }
});

test("wherever a disk fills, the old dataset stays, and the same command finishes once there is room", async () => {
  const { cwd, copy } = await archive();
  const remount = mountDisk(join(cwd, "disk"), "size=4m");
  const out = join(cwd, "disk/out");
  await copy(["old.nc"], "base", LAYOUTS[2]);
  const pages = () => statfsSync(join(cwd, "disk"));
  let failures = 0;
  for (let room = 0; ; room += Number(process.env.RECHUNKIT_DISK_STEP ?? 9)) {
    remount("size=4m");
    rmSync(out, { recursive: true, force: true });
    cpSync(join(cwd, "base"), out, { recursive: true });
    const { blocks, bfree, bsize } = pages();
    remount(`size=${(blocks - bfree + room) * bsize}`);
    const full = await rechunkit(["copy", "new.nc", "disk/out", ...APPEND], { cwd });
    if (full.code === 0) break;
    failures++;
    expect(full).toMatchObject({ code: 1, stderr: expect.stringContaining("ENOSPC") });
    expect(await xarray("which", out, [[OLD]])).toBe(0);
    expect(await xarray("which", out, [[OLD]], false)).toBe(0);
    remount("size=4m");
    await copy(["new.nc"], "disk/out");
    expect(await xarray("which", out, [[OLD, NEW]])).toBe(0);
    expect(leftovers(cwd)).toEqual([]);
  }
  expect(failures).toBeGreaterThan(2);
});

test("appends that start together leave the steps once", async () => {
  const { cwd, copy } = await archive();
  await copy(["old.nc"], "out");
  const all = await Promise.all(
    [1, 2, 3].map(() => rechunkit(["copy", "new.nc", "out", ...APPEND], { cwd })),
  );
  for (const { code, stderr } of all) if (code !== 0) expect(stderr).toMatch(/another job/);
  await copy(["new.nc"], "out");
  expect(await xarray("which", join(cwd, "out"), [[OLD, NEW]], false)).toBe(0);
});

test.each(Object.keys(CLOUD_SERVERS))(
  "a store in %s:// grows, and full chunks are not asked for",
  async (scheme) => {
    const server = await CLOUD_SERVERS[scheme]();
    onTestFinished(() => server.close());
    const { cwd, copy } = await archive();
    for (const flags of [LAYOUTS[0], [...LAYOUTS[2], "--verify"]]) {
      const bucket = await server.makeBucket();
      const url = `${scheme}://${bucket}/out`;
      await copy(["old.nc"], url, flags, server.env);
      server.requests.length = 0;
      await copy(["old.nc", "new.nc"], url, flags, server.env);
      const asked = server.requests.map(({ url }) => decodeURIComponent(url));
      expect(asked.filter((path) => /t2m\/(c\/)?[12][./]/.test(path))).not.toEqual([]);
      expect(asked.filter((path) => /t2m\/(c\/)?0[./]/.test(path))).toEqual([]);
      server.requests.length = 0;
      await copy(["new.nc"], url, flags, server.env);
      expect(
        [...new Set(server.requests.map(({ method }) => method))].filter((method) => method !== "HEAD"),
      ).toEqual(["GET"]);

      const folder = join(cwd, bucket);
      for (const key of await server.keys(bucket)) put(folder, key, await server.get(bucket, key));
      expect(leftovers(folder)).toEqual([]);
      for (const consolidated of [true, false])
        expect(await xarray("which", join(folder, "out"), [[OLD, NEW]], consolidated)).toBe(0);
    }
  },
);
