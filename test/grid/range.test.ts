import fc from "fast-check";
import { expect, test } from "vitest";
import { chunkRange } from "../../src/index.js";
import { combinations, range, show, thrownBy } from "./oracle.js";

test.each([
  [{}, ["3:4", "4:8", "8:11"]],
  [{ clipEnds: false }, ["0:4", "4:8", "8:12"]],
  [{ includePartialChunks: false }, ["4:8"]],
])("from 3 to 11 by 4 with %j", (options, expected) => {
  expect([...chunkRange([3], [11], [4], options)].map(show)).toEqual(expected);
});

test("gives the grid's chunks that meet the range, in C order", () => {
  const axis = fc.record({ start: fc.nat(8), stop: fc.nat(16), step: fc.integer({ min: 1, max: 6 }) });
  fc.assert(
    fc.property(fc.array(axis, { maxLength: 3 }), fc.boolean(), fc.boolean(), (axes, partials, clipEnds) => {
      const expected = axes.map(({ start, stop, step }) =>
        range(0, 20, step).flatMap((at) => {
          const inside = range(at, at + step).filter((position) => position >= start && position < stop);
          if (inside.length < (partials ? 1 : step)) return [];
          return clipEnds
            ? { start: inside[0], stop: inside[0] + inside.length }
            : { start: at, stop: at + step };
        }),
      );
      const [start, stop, step] = (["start", "stop", "step"] as const).map((key) =>
        axes.map((one) => one[key]),
      );
      const chunks = chunkRange(start, stop, step, { includePartialChunks: partials, clipEnds });
      expect([...chunks]).toEqual(combinations(expected));
    }),
    { seed: 1, numRuns: 300 },
  );
});

test("is lazy, and starts at 0 when start is null", () => {
  const [first, second] = chunkRange(null, [2 ** 50, 2 ** 50], [1, 3]);
  expect([first, second].map(show)).toEqual(["0:1,0:3", "0:1,3:6"]);
});

test.each([
  ["start", undefined, () => chunkRange([0], [4, 4], [2, 2])],
  ["start", 0, () => chunkRange([-1], [4], [2])],
  ["stop", 1, () => chunkRange(null, [4, 4.5], [2, 2])],
  ["stop", 0, () => chunkRange(null, [2 ** 53 - 1], [7], { clipEnds: false })],
  ["step", 1, () => chunkRange(null, [4, 4], [2, 0])],
  ["clipEnds", undefined, () => chunkRange(null, [4], [2], { clipEnds: "no" as never })],
])("refuses a wrong %s at the call", (argument, axis, call) => {
  expect(thrownBy(call)).toMatchObject({ name: "ArgumentError", argument, axis });
});
