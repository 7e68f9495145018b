import { describe, expect, test } from "vitest";
import { array, joinStores } from "./stores.js";

const NAN_MASK = "AAAAAAAA+H8=";
const NAT = -(2n ** 63n);
const { NaN: NAN } = Number;

/** Joins one array from each list of values and settings, in the order given. */
async function joinValues(parts, options = {}, format = 3) {
  const stores = parts.map(([values, settings]) => ({ $: { format }, v: array("n", values, settings) }));
  const { v, notices } = await joinStores(stores, { join: "n", ...options });
  return { ...v, notices };
}

describe("packing", () => {
  const packed = (attrs, more) => ({
    type: "i2",
    attrs: { scale_factor: 0.5, add_offset: 100, _FillValue: -1, ...attrs },
    ...more,
  });

  test("is kept if all agree, whatever their byte order", async () => {
    const joined = await joinValues([
      [[2, -1], packed()],
      [[258], packed({}, { type: ">i2" })],
    ]);
    expect(joined).toMatchObject({ dtype: "int16", values: [2, -1, 258], attrs: packed().attrs });
  });

  test("is undone, with a notice, if it differs", async () => {
    const second = packed({ scale_factor: 2, missing_value: [7, 8] });
    const joined = await joinValues([
      [[2, -1], packed({ valid_range: [0, 9], units: "K" })],
      [[1, 7, 8, -1], { ...second, attrs: { ...second.attrs, units: "K" } }],
    ]);
    expect([joined.dtype, joined.values]).toEqual(["float64", [101, NAN, 102, NAN, NAN, NAN]]);
    expect(joined.attrs).toEqual({ units: "K", _FillValue: NAN_MASK });
    expect(joined.notices).toMatch(
      /v: it is int16 × 0.5 \+ 100 without -1 in \S+a, but .* in \S+b, so it is unpacked/,
    );
  });

  test("converts the fill value of absent chunks", async () => {
    const absent = (fill, attrs) => [[0, 0], packed(attrs, { absent: true, fill })];
    expect((await joinValues([absent(4), absent(-1, { add_offset: 0 })])).values).toEqual([
      102,
      102,
      NAN,
      NAN,
    ]);
  });

  test("takes the fill value of a v2 array for its mask", async () => {
    const joined = await joinValues(
      [
        [[1, 2], { type: "i2", fill: 1 }],
        [[1, 2], { type: "i2", fill: 2 }],
      ],
      {},
      2,
    );
    expect([joined.dtype, joined.values, joined.node.document.get("fill_value")]).toEqual([
      "float32",
      [NAN, 2, 1, NAN],
      "NaN",
    ]);
  });

  test.each([
    ["a scale and offset", [2, -1], packed(), "float64", [101, NAN]],
    ["a mask on short integers", [2, -1], { type: "i2", attrs: { _FillValue: -1 } }, "float32", [2, NAN]],
    [
      "a mask on long ones",
      [2 ** 30 + 1, -1],
      { type: "i4", attrs: { missing_value: -1 } },
      "float64",
      [2 ** 30 + 1, NAN],
    ],
    [
      "a mask on floats",
      [-0, 1e20],
      { type: "f4", attrs: { missing_value: Math.fround(1e20) } },
      "float32",
      [-0, NAN],
    ],
    [
      "unsigned bytes",
      [-2, -1],
      { type: "i1", attrs: { _Unsigned: "true", _FillValue: -1 } },
      "float32",
      [254, NAN],
    ],
    ["nothing", [2, -1], { type: "i2" }, "int16", [2, -1]],
  ])("unpack applies %s in a single source", async (_, values, settings, dtype, expected) => {
    const joined = await joinValues([[values, settings]], { join: undefined, unpack: true });
    expect([joined.dtype, joined.values]).toEqual([dtype, expected]);
    expect(joined.attrs).toEqual(dtype === "int16" ? {} : { _FillValue: NAN_MASK });
  });

  test("a scale that is no number is refused only if it must be applied", async () => {
    const part = [[1], packed({ scale_factor: "half" })];
    expect((await joinValues([part, part])).values).toEqual([1, 1]);
    await expect(joinValues([part], { unpack: true })).rejects.toThrow(/v in \S+a has a scale_factor/);
  });
});

describe("types that differ", () => {
  test.each([
    ["i2", [-300], "i4", [70_000], "int32"],
    ["u1", [200], "i1", [-3], "int16"],
    ["f4", [0.5], ">f8", [0.1], "float64"],
    ["i4", [2 ** 30 + 1], "f4", [0.5], "float64"],
    ["S2", ["ab"], "S4", ["cdef"], "S4"],
    ["U3", ["abc", "d"], "string", ["efgh"], "string"],
    ["U3", ["abc"], "U1", ["d"], "U3"],
  ])("%s %j and %s %j become %s", async (a, first, b, second, dtype) => {
    const joined = await joinValues([
      [first, { type: a }],
      [second, { type: b }],
    ]);
    expect([joined.dtype, joined.values]).toEqual([dtype, [...first, ...second]]);
  });

  test("are refused if a float would round an integer, unless that is asked for", async () => {
    const parts = [
      [[2n ** 53n + 1n], { type: "i8" }],
      [[0.5], {}],
    ];
    await expect(joinValues(parts)).rejects.toThrow(
      /a and \S+b, and a float64 cannot hold its value 9007199254740993/,
    );
    expect((await joinValues(parts, { unpack: true })).values).toEqual([2 ** 53, 0.5]);
  });
});

describe("times", () => {
  const since = (type, units, more) => ({ type, attrs: { units, ...more } });
  const [JAN, FEB] = ["days since 2000-01-01", "days since 2000-02-01"];

  test.each([
    ["another epoch", [[0], since("i4", JAN)], [[0, 1], since(">i4", FEB)], "int32", JAN, [0, 31, 32]],
    [
      "another calendar's months",
      [[0], since("i4", JAN, { calendar: "360_day" })],
      [[0], since("i4", FEB, { calendar: "360_day" })],
      "int32",
      JAN,
      [0, 30],
    ],
    [
      "halves in a float",
      [[0], since("f4", JAN)],
      [[12], since("i4", "hours since 2000-01-02")],
      "float32",
      JAN,
      [0, 1.5],
    ],
    [
      "hours in whole days",
      [[1], since("i4", JAN)],
      [[1], since("i4", "hours since 2000-01-03")],
      "int32",
      "hours since 2000-01-01",
      [24, 49],
    ],
    [
      "hours as fractions of a day",
      [[1 / 24], since("f8", JAN)],
      [[5 / 24], since("f8", FEB)],
      "float64",
      "hours since 2000-01-01",
      [1, 749],
    ],
    [
      "a type that is too short",
      [[0], since("i2", JAN)],
      [[0], since("i2", "days since 2100-01-01")],
      "int64",
      JAN,
      [0, 36_525],
    ],
    [
      "a float that is too short",
      [[0], since("f4", "seconds since 2000-01-01")],
      [[1], since("f4", "seconds since 2001-01-01")],
      "float64",
      "seconds since 2000-01-01",
      [0, 31_622_401],
    ],
    [
      "nanoseconds",
      [[1], since("i8", "nanoseconds since 2000-01-01")],
      [[1], since("i8", "nanoseconds since 2001-01-01")],
      "int64",
      "nanoseconds since 2000-01-01",
      [1, 31_622_400_000_000_001n],
    ],
    [
      "a time zone",
      [[0], since("i4", "hours since 2000-01-01")],
      [[0], since("i4", "hours since 2000-01-01 12:00 +02:00")],
      "int32",
      "hours since 2000-01-01",
      [0, 10],
    ],
    [
      "a Julian epoch",
      [[730_121], since("i4", "days since 0001-01-01")],
      [[1], since("i4", JAN, { calendar: "proleptic_gregorian" })],
      "int32",
      "days since 0001-01-01",
      [730_121, 730_122],
    ],
    [
      "a missing one",
      [[0], since("i4", JAN)],
      [[-9, 1], since("i4", FEB, { _FillValue: -9 })],
      "int64",
      JAN,
      [0, NAT, 32],
    ],
    [
      "packed ones",
      [[0], since("i4", JAN)],
      [[2], since("i2", FEB, { scale_factor: 0.5 })],
      "int32",
      JAN,
      [0, 32],
    ],
    ["NumPy's after CF's", [[0], since("i4", JAN)], [[946_771_200], { type: "M8[s]" }], "int32", JAN, [0, 1]],
    [
      "NumPy's in two units",
      [[1], { type: "M8[D]" }],
      [[90_000, NAT], { type: "M8[s]" }],
      "datetime64[h]",
      undefined,
      [24, 25, NAT],
    ],
  ])("are rebased exactly: %s", async (_, first, second, dtype, units, values) => {
    const joined = await joinValues([first, second]);
    expect([joined.dtype, joined.attrs.units, joined.values]).toEqual([dtype, units, values]);
  });

  test("order the sources by instant, and take their bounds along", async () => {
    const store = (units) => ({
      time: array("time", [1], since("i4", units, { bounds: "edges" })),
      edges: array("time side", [[0.25, 2]]),
    });
    const { time, edges, source } = await joinStores([store(FEB), store(JAN)]);
    expect([time.values, edges.values, time.attrs.units, edges.attrs.units]).toEqual([
      [1, 32],
      [0.25, 2, 31.25, 33],
      JAN,
      undefined,
    ]);
    expect(source.join.last).toBe("2000-02-02T00:00:00");
  });

  test.each([
    [
      "other calendars",
      since("i4", JAN),
      since("i4", JAN, { calendar: "noleap" }),
      /"standard" in \S+a, but "noleap" in \S+b/,
    ],
    [
      "calendars that differ at the time",
      since("i4", "days since 1500-01-01"),
      since("i4", "days since 1500-01-01", { calendar: "proleptic_gregorian" }),
      /a, but .*b, and those differ before 1582/,
    ],
    [
      "a span that 64 bits cannot count",
      since("i8", "nanoseconds since 1600-01-01"),
      since("i8", "nanoseconds since 2000-01-01"),
      /a and \S+b are too fine and too far apart/,
    ],
    [
      "units of no fixed length",
      since("i4", "months since 2000-01-01"),
      since("i4", "months since 2001-01-01"),
      /its units are .*a, but .*b/,
    ],
  ])("are refused with %s", async (_, a, b, message) => {
    await expect(
      joinValues([
        [[1], a],
        [[2], b],
      ]),
    ).rejects.toThrow(message);
  });
});

describe("what xarray decodes before it joins", () => {
  const letters = (day, dim, texts, settings) => ({
    time: array("time", [day, day + 1]),
    v: array(
      `time ${dim}`,
      texts.map((text) => [...text]),
      { type: "S1", ...settings },
    ),
  });

  test("characters take the widest dimension, whatever lies past a chunk's edge", async () => {
    const { v } = await joinStores([
      letters(0, "string2", ["ab", "cd"], { chunks: [1, 3] }),
      letters(2, "string4", ["efgh", "ijkl"], { chunks: [2, 1] }),
    ]);
    expect(v).toMatchObject({ dimensions: ["time", "string4"], shape: [4, 4] });
    expect(v.values).toEqual([..."ab", "", "", ..."cd", "", "", ..."efghijkl"]);
    expect(v.node.layout.chunks).toEqual([1, 4]);
  });

  test.each([
    [{ chunks: [2, 1] }, {}, /in \S+a its chunks cut the strings. Copy that source with --chunks n=-1/],
    [{ fill: "eA==" }, {}, /in \S+a it has a fill character/],
    [{}, { w: array("n", [1, 2]) }, /its shape is n×2 in \S+a, but n×3/],
  ])("narrow characters with %o, beside %o, are refused", async (settings, others, message) => {
    const stores = [
      { ...letters(0, "n", ["ab", "cd"], settings), ...others },
      letters(2, "n", ["efg", "hij"]),
    ];
    await expect(joinStores(stores)).rejects.toThrow(message);
  });

  test("durations are ordered and counted in one unit, and do not join with dates", async () => {
    const steps = (values, units) => ({
      step: array("step", values, { type: "i2", attrs: { units, dtype: "timedelta64[s]" } }),
    });
    const { step } = await joinStores([
      steps([1, 2], "days"),
      steps([500], "milliseconds"),
      steps([6], "hours"),
    ]);
    expect(step).toMatchObject({ dtype: "int64", values: [500, 216e5, 864e5, 1728e5] });
    const finer = await joinStores([steps([1], "seconds"), steps([1500], "milliseconds")]);
    expect(finer.step.attrs).toEqual({ units: "milliseconds", dtype: "timedelta64[ms]" });
    await expect(joinStores([steps([1], "days"), steps([2], "days since 2000-01-01")])).rejects.toThrow(
      /its units are "days" in/,
    );
  });
});
