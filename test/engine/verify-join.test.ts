import { beforeEach, expect, test, vi } from "vitest";
import { rechunkStore, verifyStore } from "../../src/engine/index.js";
import { array } from "../source/join/stores.js";
import { archive, period } from "./append/stores.js";

/** What goes wrong in the join, for the copy and for verifying alike. */
const faults = vi.hoisted(() => ({ order: undefined, stretches: undefined, codecs: undefined }));

vi.mock("../../src/source/join/order.js", async (original) => {
  const real = await original();
  const spoil = (order) => ({ ...order, steps: faults.order?.(order.steps) ?? order.steps });
  return {
    ...real,
    asGiven: (...rest) => spoil(real.asGiven(...rest)),
    orderByCoordinate: async (...rest) => spoil(await real.orderByCoordinate(...rest)),
  };
});
vi.mock("../../src/source/join/pieces.js", async (original) => {
  const real = await original();
  const spoil = (parts) => (parts[0].layout.path === "t" && faults.stretches?.(parts)) || parts;
  return {
    ...real,
    endToEnd: (parts, axis) => real.endToEnd(spoil(parts), axis),
    joinedAlong: (parts, axis) => real.joinedAlong(spoil(parts), axis),
    converted: (layout, { codecs, type }) =>
      real.converted(layout, { type, codecs: codecs.map((spec) => faults.codecs?.(spec) ?? spec) }),
  };
});
beforeEach(() => Object.assign(faults, { order: undefined, stretches: undefined, codecs: undefined }));

const swapped = ([a, b, c]) => [a, c, b];
const timed = [
  period([0, 1]),
  period([2, 3]),
  period([4, 5], { time: array("time", [0, 24], { attrs: { units: "hours since 2000-01-05" } }) }),
];
const untimed = timed.map(({ time, ...others }) => others);
const skipping = (steps) => steps.with(1, { ...steps[1], skip: 1 });

test.each([
  ["two files are swapped", timed, { order: swapped }, /source-1 follows \S+source-2, out of order/],
  ["one array's files are swapped", timed, { stretches: swapped }, /t: \S+source-1 follows \S+source-2/],
  ["files with no coordinate are swapped", untimed, { order: swapped }, /source-1 follows \S+source-2/],
  ["a step is skipped", timed, { order: skipping }, /source-1 has 2 steps, but 1 are taken/],
  ["a step with no coordinate is skipped", untimed, { order: skipping }, /source-1 has 2 steps, but 1 are/],
  ["a file is taken for another", timed, { stretches: ([a, b]) => [a, b, b] }, /source-1 is taken twice/],
  [
    "a file is cut",
    timed,
    { stretches: (parts) => parts.with(2, { ...parts[2], length: 0 }) },
    /2 is left out/,
  ],
  [
    "times are rebased wrongly",
    timed,
    { codecs: (spec) => ({ ...spec, shift: `${2n * BigInt(spec.shift ?? 0)}` }) },
    /2000-01-05\S* of \S+source-2 is at index 4, where the copy has 2000-01-09/,
  ],
])("verifying notices that %s", async (_, stores, fault, message) => {
  const { source, target } = archive();
  const sources = stores.map((one) => source(one));
  const options = { join: "time", overwrite: true, flush: false };
  expect(await rechunkStore(sources, target, { ...options, verify: true })).toMatchObject({ verified: true });
  Object.assign(faults, fault);
  await rechunkStore(sources, target, options);
  expect((await verifyStore(sources, target, { join: "time" })).difference?.message).toMatch(message);
  await expect(rechunkStore(sources, target, { ...options, verify: true })).rejects.toThrow(message);
});

test("verifying notices that an append puts one array's steps in the wrong places", async () => {
  const { source, target, read } = archive();
  const options = { append: "time", chunks: { time: 3 }, verify: true, flush: false };
  const [first, ...others] = timed.map((one) => source(one));
  await rechunkStore(first, target, options);
  faults.stretches = (parts) => parts.length === 3 && swapped(parts);
  await expect(rechunkStore(others, target, options)).rejects.toThrow(
    /t: 2000-01-05\S* of \S+ is at index 2/,
  );
  expect((await read()).time.values).toEqual([0, 1]);
});

test.each([
  [3, "i4"],
  [3, "f8"],
  [2, "f8"],
])(
  "a store that was appended to equals its sources, though their epochs differ: v%i, %s",
  async (format, type) => {
    const { source, target } = archive();
    const sources = [1, 2].map((day) => {
      const attrs = { units: `days since 2000-01-0${day}` };
      return source({
        $: { format },
        time: array("time", [0], { type, attrs, fill: format === 3 ? -9 : null }),
      });
    });
    for (const one of sources) await rechunkStore(one, target, { append: "time", flush: false });
    expect((await verifyStore(sources, target)).difference).toBeNull();
  },
);
