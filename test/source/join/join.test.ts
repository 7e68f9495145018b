import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { fileStore } from "../../../src/store/file.js";
import { readHierarchy } from "../../../src/zarr/hierarchy/read.js";
import { plain } from "../../../src/zarr/json/value.js";
import { writeArray } from "../../engine/plain-zarr.js";
import { tempFolder } from "../../temp.js";
import { array, joinStores, openJoined, writeStore } from "./stores.js";

const DAYS = { units: "days since 2000-01-01" };
const time = (values) => array("time", values, { attrs: DAYS });
/** A store in which `t` is ten times the day, and one more at the second x. */
const period = (days, more = {}, settings = {}) => ({
  time: time(days),
  x: array("x", [5, 6]),
  t: array(
    "time x",
    days.map((day) => [10 * day, 10 * day + 1]),
    { shape: [days.length, 2], ...settings },
  ),
  ...more,
});
const tOn = (days) => days.flatMap((day) => [10 * day, 10 * day + 1]);
const along = (name, values, settings) => ({
  [name]: array(name, values, settings),
  v: array(name, values.map(String), { type: "string" }),
});

describe("order", () => {
  test("follows the coordinate and not the names, whatever the lengths and chunks", async () => {
    const joined = await joinStores([
      period([3, 4, 5], {}, { chunks: [2, 1] }),
      period([6]),
      period([0, 1, 2], {}, { chunks: [4, 2] }),
    ]);
    expect(joined.t).toMatchObject({ shape: [7, 2], values: tOn([0, 1, 2, 3, 4, 5, 6]) });
    expect(joined.x.values).toEqual([5, 6]);
    expect(joined.source.join).toEqual({
      dimension: "time",
      first: "2000-01-01T00:00:00",
      last: "2000-01-07T00:00:00",
    });
    expect(joined.notices).toBe("");
  });

  test("falls if the coordinate does", async () => {
    const joined = await joinStores(
      [[0.3, 0.2], [0.1], [0.5, 0.4]].map((values) => along("lat", values, { type: "f4" })),
    );
    expect(joined.v.values).toEqual(["0.5", "0.4", "0.3", "0.2", "0.1"]);
    expect(joined.source.join).toEqual({ dimension: "lat", first: "0.5", last: "0.1" });
  });

  test.each([
    ["no coordinate", [{ v: array("n", [2, 3]) }, { v: array("n", [1]) }], [2, 3, 1]],
    ["a placeholder", [3, 1].map((value) => ({ n: array("n", [0]), v: array("n", [value]) })), [3, 1]],
    ["labels in no order", [along("n", [7, 2, 9]), along("n", [1])], ["7", "2", "9", "1"]],
  ])("is as given, with a notice, with %s", async (_, stores, values) => {
    const joined = await joinStores(stores, { join: "n" });
    expect(joined.v.values).toEqual(values);
    expect(joined.notices).toMatch(/^n: .*joined in the order given/);
  });

  test("keeps the first of a step that ends one source and starts the next", async () => {
    const later = period([2, 3], {
      t: array("time x", [
        [-1, -1],
        [30, 31],
      ]),
    });
    const joined = await joinStores([later, period([0, 1, 2]), period([3])]);
    expect(joined.t.values).toEqual(tOn([0, 1, 2, 3]));
    expect(joined.notices).toMatch(/2000-01-03T00:00:00 ends \S+b and starts \S+a/);
  });

  test("notes a gap, but not the uneven lengths of months", async () => {
    const months = [0, 31, 60, 91, 152].map((day) => period([day]));
    expect((await joinStores(months)).notices).toMatch(
      /^time: there is a gap from 2000-04-01\S+ in \S+d to 2000-06-01\S+ in \S+e\.$/,
    );
    expect((await joinStores([period([0, 1]), period([3, 4])])).notices).toMatch(/gap/);
  });

  test("skips an empty source, with a notice", async () => {
    const joined = await joinStores([period([], { x: array("x", [0, 0]) }), period([1]), period([0])]);
    expect(joined.t.values).toEqual(tOn([0, 1]));
    expect(joined.notices).toMatch(/a: empty, and so skipped/);
  });
});

test.each([
  [
    "an overlap",
    [period([0, 1, 2]), period([1, 3])],
    /a \(2000-01-01\S+ to 2000-01-03\S+\) and \S+b \(.*overlap/,
  ],
  ["sources that start alike", [period([0]), period([0, 1])], /a .* and \S+b .*overlap/],
  ["one period twice", [period([0, 1]), period([0, 1])], /a .* and \S+b .*overlap/],
  ["two directions", [period([0, 1]), period([3, 2])], /rises in \S+a, but falls in \S+b/],
  ["times in no order", [period([0, 2, 1]), period([3])], /both rises and falls in \S+a/],
  ["a missing time", [period([0]), period([Number.NaN])], /missing values in \S+b/],
  ["a repeated label", [along("time", [7, 2, 9]), along("time", [2])], /a and \S+b overlap: both have 2/],
  [
    "a coordinate that differs by 1e-9",
    [period([0]), period([1], { x: array("x", [5, 6 + 1e-9]) })],
    /x: at \[1\] it is 6 in \S+a, but 6.000000001 in \S+b/,
  ],
  [
    "another grid",
    [period([0]), period([1], { t: array("time x", [[1, 2, 3]]) })],
    /t: its shape is n×2 in \S+a, but n×3 in \S+b/,
  ],
  [
    "other dimensions",
    [period([0]), period([1], { t: array("x time", [[1], [2]]) })],
    /\(time, x\) in \S+a, but \(x, time\) in \S+b/,
  ],
  [
    "a scalar that differs",
    [2, 10].map((h, day) => period([day], { h: array("", h) })),
    /h: it is 2 in \S+a, but 10 in \S+b/,
  ],
  [
    "other units",
    ["K", "degC"].map((units, day) => period([day], {}, { attrs: { units } })),
    /t: its units are "K" in \S+a, but "degC" in \S+b/,
  ],
  [
    "other flags",
    ["ice sea", "sea ice"].map((text, day) => period([day], {}, { attrs: { flag_meanings: text } })),
    /t: its flags .*a, but .*b/,
  ],
  [
    "text and numbers",
    [period([0]), period([1], { t: array("time x", [["p", "q"]], { type: "S1" }) })],
    /float64 in \S+a, but S1 in \S+b/,
  ],
  [
    "a missing variable",
    [period([0], { u: array("time", [1]) }), period([1])],
    /u: it is in \S+a, but missing from \S+b/,
  ],
  [
    "a missing constant",
    [period([0]), period([1], { h: array("", 2) })],
    /h: it is in \S+b, but missing from \S+a/,
  ],
  [
    "a variable shorter than its coordinate",
    [period([0]), period([1], { time: time([1, 2]) })],
    /in \S+b it has 2 steps of time, but t has 1/,
  ],
  [
    "an array that is a group elsewhere",
    [period([0], { g: array("", 1) }), period([1], { "g/h": array("", 1) })],
    /array in \S+a, but a group in \S+b/,
  ],
])("refuses %s, naming the sources", async (_, stores, message) => {
  await expect(joinStores(stores, { join: "time" })).rejects.toThrow(message);
});

describe("an array without the dimension", () => {
  test("is compared by value, however it is stored", async () => {
    const x = (settings) => ({ x: array("x", [5, Number.NaN], settings) });
    const stores = [
      period([0], x({ type: ">f4", chunks: [1] })),
      period([1], x({})),
      period([2], { x: array("x", [10, -1], { type: "i2", attrs: { scale_factor: 0.5, _FillValue: -1 } }) }),
    ];
    expect((await joinStores(stores)).x).toMatchObject({ dtype: "float32", values: [5, Number.NaN] });
  });

  test("is compared to its last item when it takes several reads", async () => {
    const folder = tempFolder();
    const paths = [0, 1].map((day) => writeStore(join(folder, `${day}`), period([day])));
    for (const path of paths)
      await writeArray(join(path, "height"), {
        shape: [400, 400],
        chunks: [200, 200],
        dtype: "uint8",
        dimensions: ["p", "q"],
      });
    expect((await openJoined(paths)).height.shape).toEqual([400, 400]);
    const chunk = join(paths[1], "height/c/1/1");
    writeFileSync(
      chunk,
      readFileSync(chunk).map((byte, at) => (at === 39_999 ? byte ^ 1 : byte)),
    );
    await expect(openJoined(paths)).rejects.toThrow(/height: at \[399, 399\]/);
  });
});

describe("a source for each variable and period", () => {
  const of = (name, days) => ({
    time: time(days),
    expver: array(
      "time",
      days.map((day) => `v${day}`),
      { type: "string" },
    ),
    [name]: array("time", days),
  });

  test("is joined variable by variable, even if their periods are cut differently", async () => {
    const joined = await joinStores([
      of("u", [2, 3]),
      of("w", [0]),
      of("u", [0, 1]),
      of("w", [1, 2, 3]),
      { z: array("", 4) },
    ]);
    for (const name of ["time", "u", "w"]) expect(joined[name].values).toEqual([0, 1, 2, 3]);
    expect([joined.expver.values, joined.z.values]).toEqual([["v0", "v1", "v2", "v3"], [4]]);
  });

  test("needs no dimension if there is one period", async () => {
    const joined = await joinStores([of("u", [0, 1]), of("w", [0, 1])]);
    expect([joined.source.join, joined.u.values, joined.w.values]).toEqual([undefined, [0, 1], [0, 1]]);
  });

  test("is refused if the variables cover different times", async () => {
    const u = [of("u", [0]), of("u", [1])];
    await expect(joinStores([...u, of("w", [0])])).rejects.toThrow(
      /w: .* number 1, .* in \S+c, but those of u 2, .* in \S+a to \S+b/,
    );
    await expect(joinStores([...u, of("w", [0]), of("w", [2])])).rejects.toThrow(
      /at \[1\] it is \S+ in \S+b, but \S+ in \S+d/,
    );
  });
});

describe("the dimension", () => {
  test("is the time, if a grid differs too", async () => {
    await expect(joinStores([period([0]), period([1], { x: array("x", [5, 7]) })])).rejects.toThrow(
      /Cannot join x: .*does not lie along time/,
    );
  });

  test.each([
    [
      "several differ",
      [0, 1].map((n) => ({ p: array("p", [n]), q: array("q", [n]) })),
      /p: .*a, but .*b.* q: .*For tiles of a grid, copy each row/,
    ],
    [
      "none differs",
      [0, 1].map((n) => ({ v: array("x", [n]) })),
      /no coordinate differs between \S+a and \S+b/,
    ],
    ["a scalar differs", [0, 1].map((n) => ({ run: array("", n) })), /--join run/],
  ])("must be named if %s", async (_, stores, message) => {
    await expect(joinStores(stores)).rejects.toMatchObject({
      name: "ArgumentError",
      message: expect.stringMatching(message),
    });
  });

  test("need not be the first axis", async () => {
    const stores = [
      [[3], [4]],
      [
        [1, 2],
        [5, 6],
      ],
    ].map((v, n) => ({ time: time(n ? [0, 1] : [2]), v: array("x time", v) }));
    expect((await joinStores(stores)).v).toMatchObject({ shape: [2, 3], values: [1, 2, 3, 5, 6, 4] });
  });

  test("is ordered in each group by that group's coordinate", async () => {
    const store = (n) => ({
      time: time([n]),
      "sub/v": array("time", [n]),
      "fast/time": time([2 * n, 2 * n + 1]),
      "fast/v": array("time", [10 * n, 10 * n + 1]),
    });
    const joined = await joinStores([store(1), store(0)]);
    expect([joined["sub/v"].values, joined["fast/v"].values]).toEqual([
      [0, 1],
      [0, 1, 10, 11],
    ]);
    expect(joined.source.hierarchy.groups.map(({ path }) => path)).toEqual(["", "fast", "sub"]);
  });
});

describe("a new axis", () => {
  const map = (day, format = 3) => ({
    $: { format },
    time: array("", day, { attrs: { ...DAYS, bounds: "edges" } }),
    edges: array("side", [day, day + 1]),
    lead: array("", 6 * day),
    height: array("", 2),
    x: array("x", [5, 6]),
    t: array("x", tOn([day]), { chunks: [1], attrs: { coordinates: "time lead height" } }),
  });

  test.each([2, 3])("takes the scalar of its name as its coordinate, in v%i", async (format) => {
    const joined = await joinStores(
      [1, 2, 0].map((day) => map(day, format)),
      { join: "time" },
    );
    expect(joined.t).toMatchObject({ dimensions: ["time", "x"], shape: [3, 2], values: tOn([0, 1, 2]) });
    expect(joined.time).toMatchObject({ dimensions: ["time"], values: [0, 1, 2] });
    expect([joined.edges.values, joined.lead.values]).toEqual([
      [0, 1, 1, 2, 2, 3],
      [0, 6, 12],
    ]);
    expect([joined.height.shape, joined.x.shape]).toEqual([[], [2]]);
  });

  test("is added to a single step that is joined to a period", async () => {
    const { time, x, t } = map(2);
    expect((await joinStores([{ time, x, t }, period([0, 1])], { join: "time" })).t.values).toEqual(
      tOn([0, 1, 2]),
    );
  });

  test("offers the nearest dimension, in case the name is a slip", async () => {
    const stores = [1, 0].map((n) => ({ v: array("time", [n]) }));
    const joined = await joinStores(stores, { join: "tine" });
    expect(joined.v).toMatchObject({ shape: [2, 1], values: [1, 0] });
    expect(joined.notices).toMatch(/new first axis. Did you mean .?time/);
  });

  test("names the real dimensions if the sources cannot be stacked", async () => {
    const stores = [[0], [1, 2]].map((values) => ({ v: array("valid_time", values) }));
    await expect(joinStores(stores, { join: "time" })).rejects.toThrow(
      "No source has the dimension time, so it was taken for a new one. This array has valid_time.",
    );
  });

  test("stacks sharded and transposed arrays", async () => {
    const folder = tempFolder();
    const specs = [
      { shards: [[4, 6]], codec: "zstd" },
      { order: [1, 0], codec: "blosc" },
    ];
    const paths = specs.map((_, index) => join(folder, `${index}`));
    for (const [index, spec] of specs.entries())
      await writeArray(paths[index], { shape: [5, 7], chunks: [2, 3], ...spec });
    const { values } = (await openJoined([paths[1]]))[""];
    const joined = (await openJoined(paths, { join: "n" }))[""];
    expect(joined).toMatchObject({ shape: [2, 5, 7], values: [...values, ...values] });
    expect(joined.node.layout.shards[0].shape).toEqual([1, 4, 6]);
  });
});

test("attributes are those of the first in order, but for those that hold for it alone", async () => {
  const store = (day) =>
    period(
      [day],
      { $: { attrs: { history: `day ${day}`, time_coverage_end: day, id: "all" } } },
      { attrs: { note: day, actual_range: [day, 9] } },
    );
  const joined = await joinStores([store(1), store(0)]);
  expect(plain(joined.source.hierarchy.groups[0].attributes)).toEqual({ history: "day 0", id: "all" });
  expect(joined.t.attrs).toEqual({ note: 0 });
  expect(joined.notices).toMatch(/t: .*left out: actual_range/);
});

test.each([
  [[2, 2], 2, { _ARRAY_DIMENSIONS: ["time", "x"] }],
  [[2, 3], 3, { _FillValue: 11 }],
])("stores of the versions %j make one of v%i, with the same mask", async (formats, format, attrs) => {
  const masked = (version) => ({
    type: "i2",
    ...(version === 2 ? { fill: 11 } : { attrs: { _FillValue: 11 } }),
  });
  const joined = await joinStores(
    formats.map((version, day) => period([day], { $: { format: version } }, masked(version))),
  );
  expect(joined.source.hierarchy.format).toBe(format);
  expect(joined.t).toMatchObject({ dtype: "int16", values: tOn([0, 1]) });
  expect([joined.t.attrs, joined.t.node.layout.fill[0]]).toEqual([attrs, 11]);
});

test("other files come from the first store that has any, and the rest are named", async () => {
  const joined = await joinStores(
    [2, 1, 0].map((day) => period([day], { $: { files: day ? { "notes.txt": day } : {} } })),
  );
  expect([joined.source.store.name.at(-1), joined.source.hierarchy.files]).toEqual(["b", ["notes.txt"]]);
  expect(joined.notices).toMatch(/a\/notes.txt: not copied/);
});

test("an array that cannot be decoded is refused, or listed in a description", async () => {
  const stores = [
    period([0], { odd: array("time", [0]) }),
    period([1], { odd: array("time", [], { type: "i3", shape: [1], absent: true }) }),
  ];
  await expect(joinStores(stores)).rejects.toThrow(/b: odd: .*int24/);
  const joined = await joinStores(stores, {}, "describe");
  expect([joined.source.unsupported.map(({ path }) => path), joined.t.shape]).toEqual([["odd"], [2, 2]]);
});

test("one store with no option is read as it is", async () => {
  const path = writeStore(join(tempFolder(), "a"), period([0]));
  expect((await openJoined([path])).source.hierarchy).toEqual(await readHierarchy(fileStore(path)));
});
