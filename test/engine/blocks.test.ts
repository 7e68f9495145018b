import {
  cpSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Blosc } from "numcodecs";
import { planStore, rechunkStore } from "rechunkit/zarr";
import { beforeAll, describe, expect, test } from "vitest";
import { isOnLocalDisk } from "../../src/store/local-disk.js";
import { tempFolder } from "../temp.js";
import { cBlosc, checkSeries, SERIES, writeMaps } from "./long-series.js";
import { filesIn } from "./plain-zarr.js";
import { snapshot } from "./sample.js";

const inputs = {};
const OPTIONS = { ...SERIES, threads: 2, flush: false };
const ofT = ({ arrays }) => arrays.filter(({ path }) => path === "t");
const blockBytesOf = (store, key = "t/c/0/0/3") => readFileSync(join(store, key)).readUInt32LE(8);

// No copy to any other kind of disk goes by blocks.
describe.runIf(isOnLocalDisk(tmpdir()))("Blosc chunks that do not fit the budget together", () => {
  beforeAll(() => {
    const folder = mkdtempSync(join(tmpdir(), "rechunkit-test-"));
    for (const [name, [from, to]] of Object.entries({ all: [0, 2500], old: [0, 1400], next: [1400, 2500] }))
      inputs[name] = writeMaps(join(folder, name), from, to);
    return () => rmSync(folder, { recursive: true });
  });

  test("are written in one pass, with each map read once and no chunk of fill stored", async () => {
    const folder = tempFolder();
    const target = join(folder, "out");
    const result = await rechunkStore(inputs.all, target, { ...OPTIONS, verify: true });
    expect(await checkSeries(target)).toBe(2500);
    const keys = filesIn(join(target, "t/c"));
    const bytesWritten = keys.reduce((sum, key) => sum + statSync(join(target, "t/c", key)).size, 0);
    // The first column is all fill, and so is the second row of the third.
    const counts = { passes: 1, scratchBytes: 0, reads: 625, writes: 40 };
    expect(ofT(result)).toMatchObject([{ ...counts, omitted: 12, bytesWritten }]);
    expect(keys).toHaveLength(28);
    expect(ofT(await planStore(inputs.all, { ...SERIES, threads: 2 }))).toMatchObject([counts]);
    expect(readdirSync(folder)).toEqual(["out"]);
  });

  test("have the same bytes on any number of threads", async () => {
    const [one, two] = await Promise.all(
      [1, 2].map(async (threads) => {
        const target = join(tempFolder(), "out");
        await rechunkStore(inputs.all, target, { ...OPTIONS, threads });
        return snapshot(target);
      }),
    );
    expect(two).toEqual(one);
  });

  test("are not, to a store object, as its plan says", async () => {
    const planned = await planStore(inputs.all, { ...SERIES, threads: 2, target: new Map() });
    const copied = await rechunkStore(inputs.all, new Map(), OPTIONS);
    expect(copied.reads).toBe(planned.reads);
    expect(ofT(copied)[0].reads).toBeGreaterThan(625);
  });

  /** A copy that has failed for want of the map 1800, with its source mended. */
  async function interrupted() {
    const [source, target] = ["in", "out"].map((name) => join(tempFolder(), name));
    cpSync(inputs.all, source, { recursive: true });
    writeFileSync(join(source, "t/c/450/0/0"), "");
    await expect(rechunkStore(source, target, { ...OPTIONS, threads: 1 })).rejects.toThrow(/chunk is empty/);
    cpSync(join(inputs.all, "t/c/450"), join(source, "t/c/450"), { recursive: true });
    const resume = (options) => rechunkStore(source, target, { ...OPTIONS, resume: true, ...options });
    return { target, resume };
  }

  test.each([
    ["from the last whole block", {}, (2500 - 1536) / 4, 2 ** 17],
    ["from the chunks' start if the blocks must be shorter", { maxMem: "2.5MiB" }, 625, 2 ** 16],
    ["from there too in two passes", { passes: 2 }, 625, 2 ** 17],
  ])("resume %s", async (_, options, reads, blockBytes) => {
    const { target, resume } = await interrupted();
    expect(ofT(await resume(options))).toMatchObject([{ reads }]);
    expect(await checkSeries(target)).toBe(2500);
    expect(blockBytesOf(target)).toBe(blockBytes);
  });

  test.each([
    ["cut short", (file) => truncateSync(file, 1000)],
    ["emptied", (file) => truncateSync(file, 0)],
    ["removed", rmSync],
  ])("do not resume if a begun chunk has been %s", async (_, harm) => {
    const { target, resume } = await interrupted();
    harm(join(target, "t/c/0/1/4"));
    await expect(resume({})).rejects.toThrow(/t\/c\/0\/1\/4.*not as the job left it.*--overwrite/);
  });

  async function archive() {
    const target = join(tempFolder(), "out");
    const append = (source) => rechunkStore(source, target, { ...OPTIONS, append: "time", verify: true });
    await append(inputs.old);
    return { target, append };
  }

  test("keep their old blocks in an append, byte for byte and with no scratch", async () => {
    const { target, append } = await archive();
    const file = join(target, "t/c/0/0/3");
    // The first block moves to the end, with its planes stored as they are. Encoding it again would compress it.
    const [before, plane] = [readFileSync(file), 2 ** 15];
    const items = await cBlosc.decode(before);
    const planes = [0, 1, 2, 3].map((byte) =>
      Buffer.concat([
        Buffer.from(Uint32Array.of(plane).buffer),
        Uint8Array.from({ length: plane }, (_, at) => items[4 * at + byte]),
      ]),
    );
    const marked = Buffer.concat([before, ...planes]);
    marked.writeUInt32LE(marked.length, 12);
    marked.writeUInt32LE(before.length, 16);
    writeFileSync(file, marked);
    const result = await append(inputs.next);
    expect(ofT(result)).toMatchObject([{ passes: 1, scratchBytes: 0, reads: 20 + 275 }]);
    expect(readFileSync(file).includes(Buffer.concat(planes))).toBe(true);
    expect(await checkSeries(target)).toBe(2500);
  });

  test("are appended to whoever wrote the old ones, and however", async () => {
    const { target, append } = await archive();
    const writers = [
      { cname: "zstd", clevel: 1, shuffle: 1 },
      { cname: "lz4", clevel: 5, shuffle: 2, blocksize: 5000 },
      { cname: "zlib", clevel: 1, shuffle: 0, blocksize: 2 ** 20 },
      { cname: "lz4", clevel: 0, shuffle: 1 },
    ];
    for (const [row, writer] of writers.entries()) {
      const file = join(target, `t/c/0/${row}/3`);
      writeFileSync(file, await Blosc.fromConfig(writer).encode(await cBlosc.decode(readFileSync(file))));
    }
    expect(ofT(await append(inputs.next))).toMatchObject([{ scratchBytes: 0 }]);
    expect(await checkSeries(target)).toBe(2500);
  });

  test("are not appended to if an old block is damaged", async () => {
    const { target, append } = await archive();
    const file = join(target, "t/c/0/2/3");
    const bytes = readFileSync(file);
    bytes.writeUInt32LE(2 ** 30, bytes.readUInt32LE(16));
    writeFileSync(file, bytes);
    await expect(append(inputs.next)).rejects.toThrow(/Cannot read t\/c\/0\/2\/3 in .*damaged/);
    expect(JSON.parse(readFileSync(join(target, "t/zarr.json"), "utf8")).shape[0]).toBe(1400);
  });
});
