import fc from "fast-check";
import { expect, test } from "vitest";
import { ArgumentError, calcMeanReadCost, calcReadCost, guessChunkShape } from "../../src/index.js";

const times = (numbers) => numbers.reduce((a, b) => a * b, 1);
const upTo = (count) => Array.from({ length: count }, (_, index) => index);
const combinations = (lists) =>
  lists.reduce((heads, list) => heads.flatMap((head) => list.map((item) => [...head, item])), [[]]);

/** The chunks that hold some item of a read on one axis, found item by item. */
const touched = (start, length, chunk) =>
  new Set(upTo(length).map((at) => Math.floor((start + at) / chunk))).size;

function meanTouched(length, read, chunk) {
  const starts = upTo(length - read + 1);
  return starts.reduce((sum, start) => sum + touched(start, read, chunk), 0) / starts.length;
}

const lengthUpTo = (max) => fc.oneof(fc.constantFrom(1, max), fc.integer({ min: 1, max }));
const problems = (max, maxLength) =>
  fc.array(fc.integer({ min: 1, max }), { maxLength, size: "max" }).chain((shape) =>
    fc.record({
      shape: fc.constant(shape),
      chunk: fc.tuple(...shape.map((length) => lengthUpTo(length + 2))),
      reads: fc.array(fc.tuple(...shape.map(lengthUpTo)), { minLength: 1, maxLength: 3 }),
      items: fc.integer({ min: 1, max: times(shape) }),
    }),
  );

test("a read's cost, and its mean over every place, match a count of items", () => {
  const property = fc.property(problems(7, 3), ({ shape, chunk, reads: [read] }) => {
    const counts = combinations(shape.map((length, axis) => upTo(length - read[axis] + 1))).map((starts) => {
      const chunks = times(starts.map((start, axis) => touched(start, read[axis], chunk[axis])));
      const sel = starts.map((start, axis) => ({ start, stop: start + read[axis] }));
      expect(calcReadCost(shape, "int16", chunk, sel)).toEqual({
        chunks,
        decodedBytes: 2 * chunks * times(chunk),
        wantedBytes: 2 * times(read),
      });
      return chunks;
    });
    const mean = counts.reduce((a, b) => a + b) / counts.length;
    expect(calcMeanReadCost(shape, 2, chunk, read)).toEqual({
      chunks: expect.closeTo(mean, 9),
      decodedBytes: expect.closeTo(2 * mean * times(chunk), 7),
      wantedBytes: 2 * times(read),
    });
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});

test.each([
  [200, 1],
  [50, 2],
  [14, 3],
  [6, 4],
])("the guess for reads is the best of all shapes, up to length %i and rank %i", (max, rank) => {
  const property = fc.property(problems(max, rank), ({ shape, reads, items }) => {
    const means = reads.map((read) =>
      shape
        .map(() => new Map())
        .map((known, axis) => (chunk) => {
          if (!known.has(chunk)) known.set(chunk, meanTouched(shape[axis], read[axis], chunk));
          return known.get(chunk);
        }),
    );
    const costOf = (chunk) =>
      means.reduce((sum, mean) => sum + times(chunk.map((c, axis) => mean[axis](c))), 0);
    const all = combinations(shape.map((length) => upTo(length).map((at) => at + 1))).filter(
      (chunk) => times(chunk) <= items,
    );
    const least = Math.min(...all.map(costOf));
    const smallest = Math.min(...all.filter((chunk) => costOf(chunk) < least + 1e-9).map(times));
    const guess = guessChunkShape(shape, "float32", 4 * items + 3, reads);
    expect([costOf(guess), times(guess)]).toEqual([expect.closeTo(least, 9), smallest]);
  });
  fc.assert(property, { seed: 2, numRuns: max > 50 ? 20 : 150 });
});

test("a huge array gets a shape within the size that beats the general guess", () => {
  const shape = [2 ** 40, 721, 1440];
  const reads = [
    [1, 721, 1440],
    [8760, 1, 1],
  ];
  const cost = (chunk) =>
    reads.reduce((sum, read) => sum + calcMeanReadCost(shape, 4, chunk, read).chunks, 0);
  const guess = guessChunkShape(shape, 4, undefined, reads);
  expect(4 * times(guess)).toBeLessThanOrEqual(2 ** 21);
  expect(cost(guess)).toBeLessThan(cost(guessChunkShape(shape, 4)));
});

test("empty reads cost nothing and do not sway the guess", () => {
  expect(calcMeanReadCost([9, 0], 4, [2, 2], [3, 0])).toEqual({ chunks: 0, decodedBytes: 0, wantedBytes: 0 });
  expect(guessChunkShape([31, 31, 31], 4, 400, [[0, 31, 31]])).toEqual([4, 4, 6]);
});

test.each([[[[5, 1]]], [[[1]]], [[[1.5, 1]]], [[1, 1]], ["all"]])("the reads %j are refused", (reads) => {
  expect(() => guessChunkShape([4, 4], 4, 16, reads)).toThrow(ArgumentError);
});
