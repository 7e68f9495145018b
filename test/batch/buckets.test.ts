import fc from "fast-check";
import { expect, test } from "vitest";
import { ArgumentError, ntile, rangeBucket } from "../../src/batch/index.js";

test("ntile's slices are as long as hands dealt in turn, and cover the items", () => {
  fc.assert(
    fc.property(fc.nat(60), fc.integer({ min: 1, max: 20 }), (count, buckets) => {
      const hands = [];
      for (let item = 0; item < count; item++) hands[item % buckets] = (hands[item % buckets] ?? 0) + 1;
      let stop = 0;
      const expected = hands.map((length) => {
        stop += length;
        return { start: stop - length, stop };
      });
      expect(ntile(count, buckets)).toEqual(expected);
    }),
    { seed: 1 },
  );
  expect(ntile(2 ** 53 - 1, 2)[1]).toEqual({ start: 2 ** 52, stop: 2 ** 53 - 1 });
});

test.each([
  [20, [0, 10, 20, 30], 3],
  [20, [0, 10, 20, 20, 40], 4],
  [-1, [0, 10], 0],
  [Infinity, [0, 10], 2],
  [5, [], 0],
  [null, [0], null],
  [NaN, [0], null],
  [2n ** 63n, [0, 2n ** 63n, 2n ** 63n + 1n], 2],
  ["b", ["a", "b", "ba"], 2],
  ["\uff21", ["a", "😀"], 1],
  [new Date(5), [new Date(0), new Date(5), new Date(9)], 2],
])("rangeBucket(%o, %o) is %o", (point, boundaries, bucket) => {
  expect(rangeBucket(point, boundaries)).toBe(bucket);
});

test.each([
  [1, [2, 1]],
  [1, [0, null]],
  [1, [NaN]],
  [1, [0, "1"]],
  ["1", [0]],
  [{}, []],
  [1, 5],
])("rangeBucket(%o, %o) is refused", (point, boundaries) => {
  expect(() => rangeBucket(point, boundaries)).toThrow(ArgumentError);
});
