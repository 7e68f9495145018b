import {
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { planStore, rechunkStore } from "rechunkit/zarr";
import { describe, expect, test } from "vitest";
import { rechunkit } from "../../cli/run.js";
import { array, openJoined } from "../../source/join/stores.js";
import { expectedItems, filesIn, put, readArray, writeArray } from "../plain-zarr.js";
import { failureOf } from "../sample.js";
import { archive, DAYS, period, range, stampsOf, tOn } from "./stores.js";

const file = (name) => fileURLToPath(new URL(`../../source/join/files/${name}`, import.meta.url));
const LIST = ".rechunkit-sources.json";
const documentAt = (...path) => JSON.parse(readFileSync(join(...path), "utf8"));

/** Expects a refusal that leaves every file and folder as it was. */
async function refused({ append, target }, sources, message, options = {}) {
  const before = stampsOf(target);
  await expect(append(sources, options)).rejects.toThrow(message);
  expect(stampsOf(target)).toEqual(before);
}

describe("the cost", () => {
  test.each([
    ["chunks", { chunks: { time: 4 } }, ["0", "1"], 3 + 1],
    ["shards", { chunks: { time: 2 }, shards: { time: 4 } }, ["0", "1"], 3 + 1],
  ])("full %s are neither read nor written", async (_, options, full, reads) => {
    const { append, target, read } = archive();
    await append(period(range(0, 10)), options);
    const keys = full.map((row) => join(target, `t/${row}.0`));
    const kept = keys.map((key) => readFileSync(key));
    for (const key of keys) writeFileSync(key, "not a chunk");
    const before = stampsOf(target);
    const result = await append(
      [10, 11, 12].map((day) => period([day])),
      { ...options, verify: true },
    );
    expect(result.arrays.find(({ path }) => path === "t")).toMatchObject({ shape: [5, 2], reads });
    for (const key of [...full.map((row) => `t/${row}.0`), "x/0"])
      expect(stampsOf(target)[key]).toBe(before[key]);
    for (const [index, key] of keys.entries()) writeFileSync(key, kept[index]);
    expect((await read()).t.values).toEqual(tOn(range(0, 13)));
  });

  test("maps are read once, though a tile holds few of the series that they extend", async () => {
    const { append, folder, target } = archive();
    const maps = (name, steps, absent) =>
      writeArray(join(folder, name), {
        shape: [steps, 32, 32],
        chunks: [1, 32, 32],
        codec: "checked",
        dimensions: ["time", "y", "x"],
        absent,
      });
    const [old, more] = [await maps("old", 30, 0), await maps("more", 100, 0.2)];
    const options = { chunks: [100, 4, 4], maxMem: "48KiB", threads: 1 };
    await append(join(folder, "old"), options);
    const direct = await planStore(join(folder, "more"), { ...options, append: "time", target, passes: 1 });
    const chosen = await planStore(join(folder, "more"), { ...options, append: "time", target });
    expect([direct.arrays.length, chosen.arrays.length]).toEqual([1, 3]);
    expect(chosen.reads).toBeLessThan(direct.reads);
    expect(chosen.arrays[1].reads).toBe(chosen.arrays[1].minReads);
    const { arrays } = await append(join(folder, "more"), { ...options, verify: true, passes: 2 });
    expect(arrays.map(({ shape, reads, interim }) => [shape[0], reads, interim])).toEqual([
      [70, 70, true],
      [100, 2 * 64, undefined],
      [30, 30, undefined],
    ]);
    const expected = [expectedItems(old, [30, 32, 32]), expectedItems(more, [100, 32, 32])];
    expect((await readArray(target)).equals(Buffer.concat(expected))).toBe(true);
    expect(readdirSync(folder).sort()).toEqual(["more", "old", "target"]);
  });

  test("of the target's times, only the last are read", async () => {
    const { append, target } = archive();
    await append(period(range(0, 40)), { chunksFor: "time:4" });
    for (const row of range(0, 9)) writeFileSync(join(target, `time/${row}`), "not a chunk");
    expect((await append(period([40]))).append).toMatchObject({ before: 40, added: 1 });
  });

  test("a length on the growing axis is not clamped", async () => {
    const { append, read } = archive();
    const { notices } = await append(period([0, 1]), {
      chunks: { time: 100, x: 100 },
      shards: { time: 200 },
    });
    expect((await read()).t.node.layout).toMatchObject({ chunks: [100, 2], shards: [{ shape: [200, 2] }] });
    expect(notices.join()).not.toMatch(/for time/);
  });
});

describe("repeating", () => {
  test("steps that are there are skipped, and nothing new writes nothing", async () => {
    const { append, target, read } = archive();
    await append(period([0, 1, 2]));
    const result = await append([period([1, 2, 3]), period([4])]);
    expect(result.append).toEqual({ dimension: "time", creates: false, before: 3, added: 2, skipped: 2 });
    expect(result.notices).toEqual([
      "time: 2 steps, from 2000-01-02T00:00:00 to 2000-01-03T00:00:00, are already there, and are skipped.",
    ]);
    expect(result.source.inputs).toHaveLength(2);
    const before = stampsOf(target);
    expect(await append(period([0, 4]), { verify: true })).toMatchObject({ append: { added: 0 }, writes: 0 });
    expect(stampsOf(target)).toEqual(before);
    expect((await read()).t.values).toEqual(tOn(range(0, 5)));
  });

  test("a gap gets a notice, and a step that would land in it is refused", async () => {
    const store = archive();
    await store.append(period([1, 2]));
    const { notices } = await store.append(period([5, 6]));
    expect(notices).toEqual([
      expect.stringMatching(/gap from 2000-01-03\S* in \S+target to 2000-01-06\S* in \S+source-1/),
    ]);
    await refused(
      store,
      period([3, 7]),
      /time: 2000-01-04\S* in \S+ is not in \S+, and would land before its end at 2000-01-07/,
    );
    await refused(store, period([0]), /would land before its end/);
    await refused(store, period([8, 7]), /2000-01-08\S* in \S+ would follow 2000-01-09\S*, out of order/);
    await refused(
      store,
      period([7], { time: array("time", [Number.NaN], { attrs: DAYS }) }),
      /missing values/,
    );
  });

  const along = (name, values, settings) => ({
    [name]: array(name, values, settings),
    v: array(name, values.map(String), { type: "string" }),
  });

  test("steps that share a time are counted", async () => {
    const { append, read } = archive();
    for (const days of [
      [0, 1, 1],
      [0, 1, 1, 1, 2],
      [1, 1, 1, 2],
    ])
      await append(period(days));
    expect((await read()).time.values).toEqual([0, 1, 1, 1, 2]);
  });

  test("a coordinate may fall", async () => {
    const store = archive("level");
    await store.append(along("level", [1000]));
    await store.append(along("level", [850, 700]));
    await refused(store, along("level", [925]), /925 in .* would land before its end at 700/);
    expect((await store.read()).v.values).toEqual(["1000", "850", "700"]);
  });

  test("labels need no order, but dates in text do", async () => {
    const [stations, days] = [archive("station"), archive("day")];
    await stations.append(along("station", ["b", "d"], { type: "string" }));
    await stations.append(along("station", ["a", "d", "c", "b"], { type: "string" }));
    expect((await stations.read()).v.values).toEqual(["b", "d", "a", "c"]);
    await days.append(along("day", ["2020-01-01", "2020-01-03"], { type: "string" }));
    await refused(days, along("day", ["2020-01-02"], { type: "string" }), /would land before its end/);
  });

  test("each group goes by its own coordinate", async () => {
    const { append, read } = archive();
    const groups = (slow, fast) => ({
      "a/time": period(slow).time,
      "a/t": period(slow).t,
      "b/time": period(fast).time,
      "b/t": period(fast).t,
    });
    await append(groups([0], [0, 1, 2]));
    await append(groups([0], [2, 3]));
    await append(groups([0, 7], [3, 4]));
    const stored = await read();
    expect([stored["a/t"].values, stored["b/t"].values]).toEqual([tOn([0, 7]), tOn(range(0, 5))]);
  });

  test("sources with a scalar time grow a new axis, as far as the target has it", async () => {
    const { append, read } = archive();
    const moment = (day) => ({
      time: array("", day, { attrs: DAYS }),
      lead: array("", 2 * day),
      t: array("x", tOn([day]), { attrs: { coordinates: "time lead" } }),
    });
    await append([moment(0), moment(1)]);
    await append(moment(2));
    expect(await read()).toMatchObject({ t: { values: tOn([0, 1, 2]) }, lead: { values: [0, 2, 4] } });
  });
});

describe("with no coordinate", () => {
  const rows = (...values) => ({ v: array("row", values, { chunks: [2] }) });

  test("it says so, and takes no source twice, even if it has moved or been touched", async () => {
    const { append, read, folder, target } = archive("record");
    const [one, two] = ["records-1.nc", "records-2.nc"].map((name) => {
      cpSync(file(name), join(folder, "in", name));
      return join(folder, "in", name);
    });
    expect((await append(one)).notices.join()).toMatch(/record: it has no coordinate to go by/);
    expect((await append([one, two])).notices.join()).toMatch(
      /no coordinate to go by.*skipped: \S+records-1.nc/,
    );
    const before = stampsOf(target);
    utimesSync(one, 0, 0);
    expect((await append([two, one])).append).toMatchObject({ added: 0, skipped: 5 });
    renameSync(join(folder, "in"), join(folder, "moved"));
    expect((await append(join(folder, "moved/*.nc"))).append).toMatchObject({ added: 0 });
    expect(stampsOf(target)).toEqual(before);
    expect(await read()).toMatchObject({
      value: { values: [1, 2, 3, 4, 5] },
      label: { values: ["0001", "0001", "none", "0005", "none"] },
    });
  });

  test("a source that has grown gives its new steps, and new values under an old name are appended", async () => {
    const { append, source, read } = archive("row");
    for (const values of [
      [1, 2, 3],
      [1, 2, 3, 4, 5],
      [6, 7, 8, 9, 10, 11],
      [1, 2, 3],
    ])
      await append(source(rows(...values), "latest"));
    expect((await read()).v.values).toEqual(range(1, 12));
  });

  test("equal values under another name are refused, unless both are given", async () => {
    const store = archive("row");
    const [first, second] = [store.source(rows(0, 0)), store.source(rows(0, 0))];
    await store.append(first);
    await refused(store, second, /holds the same values as \S+source-0.*If it is new, give both/);
    await store.append([first, second]);
    await store.append([first, second]);
    await store.append(second);
    expect((await store.read()).v.shape).toEqual([4]);
    await refused(store, rows(1, 2), /--select and --where cannot cut it/, { select: "row=0:1" });
  });

  test("the sources that a plain copy was made from are recognised, and an overwrite forgets all", async () => {
    const { append, source, target, read } = archive("row");
    const sources = [rows(1, 2), rows(...range(3, 11)), rows(11, 12)].map((one) => source(one));
    await rechunkStore(sources.slice(0, 2), target, { join: "row" });
    expect((await append(sources[1])).append.added).toBe(0);
    await append(sources);
    await append(sources);
    expect((await read()).v.values).toEqual(range(1, 13));
    const objects = new Map();
    await rechunkStore(sources, objects, { append: "row" });
    await rechunkStore(sources[0], objects, { overwrite: true });
    await rechunkStore(sources, objects, { append: "row" });
    expect((await openJoined([objects])).v.values).toEqual(range(1, 13));
  });

  test("the sources of a plain copy are still recognised once others are listed, in any order and grown", async () => {
    const store = archive("row");
    const { append, source, target, read } = store;
    const [a, b, c, d] = [rows(1, 2), rows(3), rows(4, 5), rows(7)].map((one) => source(one));
    await rechunkStore([a, b], target, { join: "row" });
    await append(c);
    for (const given of [b, [b, c], [c, b]])
      await refused(store, given, /source-1 has a step like one that the target got without --append/);
    expect((await append([c, b, a])).append.added).toBe(0);
    await append([c, source(rows(1, 2, 6), "source-0"), d, b]);
    for (const given of [a, b, [d, c, b, a]]) expect((await append(given)).append.added).toBe(0);
    expect((await read()).v.values).toEqual(range(1, 8));
  });

  test("a new source that repeats a plain copy's values is refused, and each way out works", async () => {
    const store = archive("row");
    const { append, source, target, read } = store;
    const [a, b, c, d] = [rows(0, 5), rows(1), rows(0), rows(0, 2)].map((one) => source(one));
    await rechunkStore(a, target);
    await append(b);
    await refused(store, [b, c], /give all the sources of those steps too/);
    const [entry] = /{.*}/.exec((await failureOf(append([b, c]))).message);
    const list = documentAt(target, LIST);
    put(target, LIST, { ...list, sources: [...list.sources, JSON.parse(entry)] });
    await append([b, c]);
    await append([a, c, d]);
    await append([a, b, c, d]);
    expect((await read()).v.values).toEqual([0, 5, 1, 0, 0, 2]);
  });

  test("the last source of a plain copy may grow, though the others are gone", async () => {
    const store = archive("row");
    const maps = (...days) => ({
      v: array(
        "row x",
        days.map((day) => range(8 * day, 8 * day + 8)),
      ),
    });
    await rechunkStore(
      [maps(0), maps(1, 2)].map((one) => store.source(one)),
      store.target,
      { join: "row" },
    );
    await refused(store, maps(2, 3), /has a step like one that the target got without --append/);
    await store.append(maps(1, 2, 3));
    expect((await store.read()).v.values).toEqual(range(0, 32));
  });

  test("a copy of the store that is made by an append still knows the old sources", async () => {
    const [old, copy] = [archive("row"), archive("row")];
    const sources = [rows(1, 2), rows(3), rows(4)].map((one) => old.source(one));
    await old.append(sources.slice(0, 2));
    for (const given of [old.target, old.target, sources]) await copy.append(given);
    expect((await copy.read()).v.values).toEqual(range(1, 5));
  });

  test("a plain copy of only zeros tells nothing, until its steps are listed by hand", async () => {
    const store = archive("row");
    await rechunkStore(store.source(rows(0, 0)), store.target);
    await refused(store, rows(0, 0, 1), /has a step like one that the target got without --append/);
    const places = [{ start: 0, stop: 2 }];
    const entry = { name: "old", dimension: "row", group: "", steps: 2, digest: "", places };
    put(store.target, LIST, { version: 1, sources: [entry] });
    await store.append(rows(0, 0, 1));
    expect((await store.read()).v.values).toEqual([0, 0, 0, 0, 1]);
  });

  test("a source that is renamed, or written again with some of its steps, is refused", async () => {
    const store = archive("row");
    const { append, source } = store;
    await append(source(rows(1, 2, 3), "latest"));
    await refused(store, rows(1, 2, 3, 4), /starts with the same values as \S+latest/);
    for (const values of [
      [2, 3, 4],
      [1, 2],
      [1, 2, 9, 4],
    ])
      await refused(store, source(rows(...values), "latest"), /has changed since it was appended/);
    const rotated = [source(rows(1, 2, 3), "yesterday"), source(rows(4), "latest")];
    await refused(store, rotated, /yesterday holds the same values as \S+latest/);
  });

  test("a store that has been cut is refused, since its list would hide the lost steps", async () => {
    const store = archive("row");
    const sources = [rows(1, 2), rows(3)].map((one) => store.source(one));
    await store.append(sources);
    put(store.target, "v/zarr.json", { ...documentAt(store.target, "v/zarr.json"), shape: [2] });
    await refused(store, sources, /cut to 2 steps since \S+source-1 was appended/);
  });

  test("a file for each variable is found in a plain copy that stores it in another way", async () => {
    const { append, source, target, read } = archive("row");
    const packed = { type: "i2", attrs: { scale_factor: 0.5, _FillValue: -1 } };
    const [u1, u2, v1, v2] = [
      {
        u: array(
          "x row",
          [
            [2, -1],
            [4, 6],
            [8, 9],
          ],
          packed,
        ),
      },
      { u: array("x row", [[0], [0], [0]], packed) },
      rows(1, 2),
      rows(3),
    ].map((one) => source(one));
    await rechunkStore([u1, v1], target, { join: "row", unpack: true, chunks: { x: 1 } });
    for (const added of [1, 0]) expect((await append([u2, u1, v2, v1])).append.added).toBe(added);
    expect(await read()).toMatchObject({
      u: { values: [1, Number.NaN, 0, 2, 3, 0, 4, 4.5, 0] },
      v: { values: [1, 2, 3] },
    });
  });

  test("a listed store's full chunks are not read, and a plain copy's only in one column", async () => {
    for (const first of [{ append: "row" }, {}]) {
      const { source } = archive("row");
      const map = (start) => ({ v: array("row x", [range(start, start + 3)], { chunks: [1, 1] }) });
      const [objects, keys] = [new Map(), []];
      await rechunkStore(source(map(0)), objects, first);
      objects.get = (key) => keys.push(key) && Map.prototype.get.call(objects, key);
      await rechunkStore(source(map(3)), objects, { append: "row" });
      expect(keys.filter((key) => /\d\W\d$/.test(key))).toHaveLength(first.append ? 0 : 1);
    }
  });

  test("a source that has grown since a plain copy gives only its new steps", async () => {
    const { append, source, target, read } = archive("row");
    await rechunkStore(source(rows(1, 2, 3), "latest"), target);
    await append(source(rows(1, 2, 3, 4), "latest"));
    expect((await read()).v.values).toEqual(range(1, 5));
  });

  test.each([9.97e36, Number.NaN])("a coordinate that is %d at every step counts as none", async (value) => {
    const { append, source, read } = archive("row");
    const [first, second] = [rows(1, 2), rows(3, 4)].map((one) =>
      source({ ...one, row: array("row", [value, value]) }),
    );
    for (const one of [first, second, second, first]) await append(one);
    expect((await read()).v.values).toEqual([1, 2, 3, 4]);
  });

  test("a coordinate of only zeros counts as none", async () => {
    const { append, read } = archive("row");
    for (const value of [1, 2]) await append({ ...rows(value), row: array("row", [0]) });
    expect((await read()).v.values).toEqual([1, 2]);
  });
});

describe("the target rules", () => {
  const with_ = (day, values, settings) => ({
    time: period([day]).time,
    v: array("time x", [values], settings),
  });
  const packed = (scale_factor, add_offset = 0, _FillValue = -1) => ({
    type: "i2",
    attrs: { scale_factor, add_offset, _FillValue },
  });
  const NAN = Number.NaN;

  test.each([
    ["a narrower type", { type: "i2" }, [-32768, 7], { type: "f8" }, [-32768, 7]],
    ["a wider type", { type: "f8" }, [-5, 7], { type: ">i2" }, [-5, 7]],
    ["another byte order", { type: ">f4" }, [0.5, NAN], { type: "f4" }, [0.5, NAN]],
    ["floats, for packed numbers", { type: "f8" }, [3, -1], packed(0.5, 100), [101.5, NAN]],
    ["float32, for packed numbers that it holds", { type: "f4" }, [3, -1], packed(0.5, 100), [101.5, NAN]],
    ["packed numbers, for floats", packed(0.1, 5), [5.3, NAN], { type: "f8" }, [3, -1]],
    ["its packing, for another", packed(0.25), [3, -9], packed(0.5, 100, -9), [406, -1]],
    ["its mask, for another", packed(0.1), [3, -9], packed(0.1, 0, -9), [3, -1]],
    ["unsigned bytes", { type: "i1", attrs: { _Unsigned: "true" } }, [255, 2], { type: "i4" }, [-1, 2]],
    ["narrower text", { type: "U3" }, ["abc", "d"], { type: "U9" }, ["abc", "d"]],
    ["text of a fixed length", { type: "U3" }, ["abc", "d"], { type: "string" }, ["abc", "d"]],
    ["text of any length", { type: "string" }, ["abc", "d"], { type: "U3" }, ["abc", "d"]],
    ["narrower bytes", { type: "S3" }, ["abc", "d"], { type: "S5" }, ["abc", "d"]],
  ])("it keeps %s", async (_, own, values, theirs, stored) => {
    const { append, read, target } = archive();
    const old = typeof values[0] === "string" ? ["y", "z"] : [1, 2];
    await append(with_(0, old, own), { chunks: { time: 3 } });
    const before = documentAt(target, "v/zarr.json");
    await append(with_(1, values, theirs), { verify: true });
    expect((await read()).v.values).toEqual([...old, ...stored]);
    expect(documentAt(target, "v/zarr.json")).toEqual({ ...before, shape: [2, 2] });
  });

  test.each([
    [
      { type: "i2" },
      [1, 32768],
      { type: "i4" },
      /as int16, which cannot hold the value 32768 at \[0, 1\] in/,
    ],
    [{ type: "u1" }, [-1, 1], { type: "i1" }, /as uint8, which cannot hold the value -1 at \[0, 0\]/],
    [{ type: "i1" }, [1, 200], { type: "u1" }, /the value 200/],
    [{ type: "i4" }, [1, 1.5], { type: "f8" }, /the value 1.5/],
    [{ type: "i4" }, [1, NAN], { type: "f4" }, /the missing value/],
    [{ type: "f4" }, [1, 0.1], { type: "f8" }, /as float32, which cannot hold the value 0.1/],
    [{ type: "f8" }, [1, 2n ** 53n + 1n], { type: "i8" }, /the value 9007199254740993/],
    [packed(0.5), [1, 16384], { type: "f8" }, /the value 16384.*make the store with --unpack/],
    [packed(0.5), [1, 3], packed(0.3), /int16 × 0.5 \+ 0 without -1, which cannot hold the value 0.3/],
    [packed(0.5), [1, -1], packed(0.5, 0, -9), /the value -0.5/],
    [{ type: "U3" }, ["a", "abcd"], { type: "string" }, /the value abcd/],
    [{ type: "S3" }, ["a", "abcd"], { type: "S5" }, /the value abcd at \[0, 1\]/],
  ])("%o refuses %o of %o", async (own, values, theirs, message) => {
    const store = archive();
    await store.append(with_(0, typeof values[0] === "string" ? ["y", "z"] : [1, 2], own));
    await refused(store, with_(1, values, theirs), message);
  });

  test("narrower characters are padded, and wider ones refused", async () => {
    const store = archive();
    const text = (day, letters) => ({
      time: period([day]).time,
      v: array(`time string${letters.length}`, [[...letters]], { type: "S1" }),
    });
    await store.append(text(0, "abc"));
    await store.append(text(1, "de"), { verify: true });
    expect((await store.read()).v.values).toEqual([..."abcde", ""]);
    await refused(
      store,
      text(2, "fghi"),
      /width of its text is 3 in one, and 4 in the other. Join the store/,
    );
  });

  test("durations are counted in its unit, or refused", async () => {
    const store = archive();
    const lasting = (day, values, units) => with_(day, values, { type: "i4", attrs: { units } });
    await store.append(lasting(0, [1, 2], "hours"));
    await store.append(lasting(1, [1, -2], "days"), { verify: true });
    expect((await store.read()).v.values).toEqual([1, 2, 24, -48]);
    await refused(
      store,
      lasting(2, [60, 90], "minutes"),
      /int32 hours, which cannot hold the value 90 minutes/,
    );
  });

  test("a value that does not fit is no obstacle if it is not taken", async () => {
    const { append, read } = archive();
    await append(with_(0, [1, 2], { type: "i1" }));
    await append({
      time: period([0, 1]).time,
      v: array("time x", [
        [1000, 0.5],
        [3, 4],
      ]),
    });
    expect((await read()).v.values).toEqual([1, 2, 3, 4]);
  });

  test("times and their bounds are rebased exactly, or refused", async () => {
    const store = archive();
    const timed = (times, units, type = "f8", calendar = undefined) => ({
      time: array("time", times, { type, attrs: { units, calendar, bounds: "edges" } }),
      edges: array(
        "time two",
        times.map((time) => [time, 2 * time]),
        { type },
      ),
    });
    await store.append(timed([1], "hours since 2000-01-01", "i4"));
    await store.append(timed([1 / 24, 0.5], "days since 2000-01-02", "f8", "proleptic_gregorian"));
    expect(await store.read()).toMatchObject({
      time: { values: [1, 25, 36], dtype: "int32" },
      edges: { values: [1, 2, 25, 26, 36, 48] },
    });
    await refused(
      store,
      timed([30], "minutes since 2000-01-03"),
      /int32 hours since 2000-01-01, which cannot hold the value 2000-01-03T00:30/,
    );
    await refused(store, timed([1e8], "days since 2000-01-03"), /cannot hold/);
    await refused(
      store,
      timed([9], "days since 2000-01-01", "f8", "noleap"),
      /calendar is "standard" in \S+, but "noleap"/,
    );
  });

  test("files that are packed apart go into a store that is made with unpack", async () => {
    const [floats, integers] = [archive("valid_time"), archive("valid_time")];
    const options = { unpack: true, verify: true, chunks: { valid_time: 4 } };
    for (const name of ["early.nc", "late.nc", "late.nc"]) await floats.append(file(name), options);
    const joined = await openJoined([file("early.nc"), file("late.nc")]);
    expect(await floats.read()).toMatchObject({
      t2m: { values: joined.t2m.values, dtype: "float32" },
      valid_time: { values: range(0, 5) },
    });
    expect((await integers.append(file("early.nc"))).notices).toEqual([
      expect.stringMatching(/^t2m: it stays packed/),
    ]);
    await refused(integers, file("late.nc"), /unpack asks for floats, but t2m is int16/, { unpack: true });
  });

  test.each([
    { codec: "blosc", order: [1, 0] },
    { codec: "gzip", shards: [[6, 4]], indexAtStart: true, absent: 0.4, fill: 7 },
    { codec: "checked", shards: [[3, 2]], order: [1, 0], shape: [0, 5] },
  ])("it is another writer's array: %o", async (spec) => {
    const { append, folder, target } = archive();
    const common = { shape: [8, 5], chunks: [3, 2], dimensions: ["time", "x"] };
    const old = await writeArray(target, { ...common, ...spec });
    const more = await writeArray(join(folder, "more"), { ...common, shape: [9, 5], absent: 0.3, fill: 3 });
    await append(join(folder, "more"), { verify: true });
    const expected = [expectedItems(old, spec.shape ?? common.shape), expectedItems(more, [9, 5])];
    expect(await readArray(target)).toEqual(Buffer.concat(expected));
  });

  test("a part of a larger store gets a notice", async () => {
    const { append, folder } = archive();
    await append(period([0]));
    put(folder, "zarr.json", { zarr_format: 3, node_type: "group" });
    expect((await append(period([1]))).notices).toEqual([expect.stringMatching(/consolidate it again/)]);
  });

  const MADE = {
    chunks: "time=4,x=9",
    shards: "time=8",
    codec: "zstd:2",
    zarrFormat: 3,
    chunksFor: "time:16",
  };

  test.each([
    [MADE],
    [{ chunks: "time=-1", coords: "follow", zarrFormat: 2, codec: "blosc:lz4:5:shuffle" }],
    [{ chunks: "auto", shards: "1KiB", codec: "auto", coords: "whole" }],
    [{ chunks: [3, -1], shardsFor: "t:time=6", codec: "gzip:5", resume: true, join: "time" }],
    [{ chunks: "x=1", shards: "time=-1", codec: "none" }],
  ])("the options that made it are accepted: %o", async (options) => {
    const { append, read } = archive();
    for (const days of [[0, 1], [2], range(3, 12), [12]]) await append(period(days), options);
    expect((await read()).t.values).toEqual(tOn(range(0, 13)));
  });

  test.each([
    [{ chunks: "time=2" }, /^chunks asks for 2 on time of t, but the target has 4/],
    [{ chunks: "x=1" }, /^chunks asks for 1 on x of t, but the target has 2/],
    [{ shards: "none" }, /^shards asks for no shards/],
    [{ shards: "time=16" }, /^shards asks for 16 on time of t, but the target has 8/],
    [{ chunksFor: "time:8" }, /^chunksFor asks for 8 on time of time, but the target has 16/],
    [{ codec: "zstd:3" }, /^codec asks for zstd:3, but t has zstd:2/],
    [{ zarrFormat: 2 }, /^zarrFormat asks for Zarr v2, but the target is v3/],
    [{ overwrite: true }, /^append keeps the target/],
    [{ join: "x" }, /^append names time, but --join names x/],
    [{ append: "tme" }, /has no such dimension. Did you mean time\?/],
  ])("%o contradicts it", async (options, message) => {
    const store = archive();
    await store.append(period([0]), MADE);
    await refused(store, period([1]), message, options);
  });
});

describe("checks", () => {
  const { x, t, time } = period([1]);

  test.each([
    [{ time, x }, /to t: it is in \S+target, but not in \S+source-1/],
    [{ time, t }, /to x: it is in \S+target, but not in/],
    [{ time, x, t, u: t }, /to u: it is in \S+source-1, but not in \S+target.*--exclude u/],
    [{ time, t, x: array("x", [5, 6.5]) }, /to x: at \[1\] it is 6 in \S+target, but 6.5 in/],
    [{ time, x: array("x", [5]), t: array("time x", [[1]]) }, /to t: its shape is n×2 in \S+, but n×1 in/],
    [
      { time, x, t: array("x time", [[1], [2]]) },
      /to t: its dimensions are \(time, x\) in \S+, but \(x, time\)/,
    ],
    [{ time, x, t: { ...t, attrs: { units: "K" } } }, /to t: its units are not stated in \S+, but "K"/],
    [
      { time, x, t: { ...t, type: "string", values: ["a", "b"] } },
      /to t: its type is float32 in \S+, but string/,
    ],
  ])("a source that differs is refused: %#", async (arrays, message) => {
    const store = archive();
    await store.append(period([0]));
    await refused(store, arrays, message);
  });

  test("include and where choose the same part each time", async () => {
    const store = archive();
    const options = { include: "t", where: "x=6,time=..2000-01-04", chunks: { time: 3 }, verify: true };
    for (const days of [
      [0, 1],
      [2, 3, 4],
    ])
      await store.append(period(days, { u: period(days).t }), options);
    expect(await store.read()).toMatchObject({ t: { values: [1, 11, 21, 31] }, x: { values: [6] } });
    await refused(store, period([4]), /to x: at \[0\] it is 6 in \S+, but 5 in/, { where: "x=5" });
    await refused(store, period([4]), /to t: it is in \S+, but --include or --exclude leaves it out/, {
      exclude: "t",
    });
  });

  test("a store whose arrays differ in length is refused", async () => {
    const store = archive();
    await store.append(period([0]));
    put(store.target, "t/zarr.json", { ...documentAt(store.target, "t/zarr.json"), shape: [2, 2] });
    await refused(store, period([1]), /to t: in \S+ it has 2 steps of time, but time has 1/);
  });

  test.each([
    [{ compressor: { id: "bz2", level: 1 } }, /t: its codec bz2 is only read/],
    [
      { filters: [{ id: "astype", encode_dtype: "<i2", decode_dtype: "<f4" }] },
      /t: its astype filter could change/,
    ],
  ])("a store with %o is refused", async (codecs, message) => {
    const store = archive();
    await store.append(period([0]), { zarrFormat: 2 });
    put(store.target, "t/.zarray", { ...documentAt(store.target, "t/.zarray"), ...codecs });
    await refused(store, period([1]), message);
  });

  test("a pyramid grows along time, but not along an axis that it scales", async () => {
    const level = (path, scale) => ({
      path,
      coordinateTransformations: [{ type: "scale", scale: [1, scale] }],
    });
    const axes = [
      { name: "t", type: "time" },
      { name: "x", type: "space" },
    ];
    const image = (value) => ({
      $: {
        attrs: { ome: { version: "0.5", multiscales: [{ axes, datasets: [level("0", 1), level("1", 2)] }] } },
      },
      0: array("t x", [[value, 0, 0, 0]], { type: "u1" }),
      1: array("t x", [[value, 0]], { type: "u1" }),
    });
    for (const zarrFormat of [2, 3]) {
      const store = archive("t");
      for (const value of [1, 2]) await store.append(image(value), { zarrFormat });
      expect((await store.read())[1].values).toEqual([1, 0, 2, 0]);
      await refused(store, image(3), /along x to \(root\): the levels of this OME-Zarr image are scaled/, {
        append: "x",
      });
    }
  });

  test("a folder of other files, and a copy that is unfinished, are left alone", async () => {
    const store = archive();
    put(store.target, "notes.txt", "mine");
    await refused(store, period([0]), /neither a Zarr store nor an unfinished copy/);
    rmSync(join(store.target, "notes.txt"));
    put(store.target, ".rechunkit-job.json", { version: 1, source: "elsewhere", facts: [] });
    await refused(store, period([0]), /unfinished copy. Finish it with --resume/);
  });
});

describe("the command line", () => {
  test("plan shows the cost and writes nothing, and copy says what it did", async () => {
    const { source, target, folder } = archive();
    const [first, second] = [source(period([0, 1, 2])), source(period([3, 4]))];
    const run = (command, ...sources) =>
      rechunkit([command, ...sources, target, "--append", "time", "--chunks", "time=2"]);
    expect((await run("plan", first)).stdout).toMatch(/creates the store, with 3 steps of time/);
    expect(existsSync(target)).toBe(false);
    await run("copy", first);
    const before = stampsOf(target);
    expect((await run("plan", first, second)).stdout).toMatch(/\nt +3×2 .*adds 2 steps of time to 3/s);
    expect((await run("plan", first)).stdout).toMatch(/Nothing is new/);
    expect(stampsOf(target)).toEqual(before);
    expect(await run("copy", first, second)).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^Appended 2 steps of time, which now has 5/),
      stderr: expect.stringMatching(/^notice: time: 3 steps, .* are skipped.\n$/),
    });
    expect(await run("copy", second)).toMatchObject({
      code: 0,
      stdout: "Nothing is new: the target has 5 steps of time.\n",
    });
    expect(filesIn(folder).filter((key) => key.includes("rechunkit"))).toEqual([]);
    expect(await planStore(first, { target })).toEqual(await planStore(first));
  });

  test.each([
    ["--part", "1/2"],
    ["--queue", "redis://127.0.0.1:1"],
  ])("%s is refused", async (flag, value) => {
    const { source, target } = archive();
    expect(
      await rechunkit(["copy", source(period([0])), target, "--append", "time", flag, value]),
    ).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(`--append cannot go with ${flag}: an append runs on one machine`),
    });
    expect(existsSync(target)).toBe(false);
  });
});
