import fc from "fast-check";
import { expect, test } from "vitest";
import { chunkRange } from "../../src/grid/range.js";
import { sweep } from "../../src/plan/sweep.js";
import { tilingSteps, tilingUnits } from "../../src/plan/tiling.js";
import { unitBoxes, unitsWithin } from "../../src/plan/units.js";

const upTo = (max, min = 1) => fc.noBias(fc.integer({ min, max }));
const axes = fc.array(
  fc.record({ start: upTo(5, 0), length: upTo(24), source: upTo(9), target: upTo(5), shard: upTo(3) }),
  { maxLength: 3 },
);
const choices = fc.record({ chunks: upTo(12), sharded: fc.boolean() });

function tilingOf(parts, { chunks, sharded }) {
  const target = parts.map((axis) => axis.target);
  return sweep({
    sel: parts.map(({ start, length }) => ({ start, stop: start + length })),
    source: parts.map((axis) => axis.source),
    target,
    shard: sharded ? parts.map((axis) => axis.shard * axis.target) : undefined,
    padded: true,
    maxItems: target.reduce((a, b) => a * b, chunks),
  });
}

const chunksIn = (boxes, { target }) =>
  boxes
    .flatMap((box) =>
      [
        ...chunkRange(
          box.map((s) => s.start),
          box.map((s) => s.stop),
          target,
        ),
      ].map((chunk) => JSON.stringify(chunk)),
    )
    .sort();
const written = (tiling, from, to) =>
  chunksIn(
    [...tilingSteps(tiling, from, to)].map(({ write }) => write),
    tiling,
  );

test("a range of units is recorded as just the boxes that it writes, and any tiling skips just the units inside them", () => {
  const property = fc.property(
    axes,
    choices,
    choices,
    fc.tuple(upTo(999, 0), upTo(999, 0)),
    (parts, first, second, ends) => {
      const tiling = tilingOf(parts, first);
      const [from, to] = ends.map((end) => end % (tilingUnits(tiling).count + 1)).sort((a, b) => a - b);
      const boxes = unitBoxes(tiling, from, to);
      expect(chunksIn(boxes, tiling)).toEqual(written(tiling, from, to));

      const other = tilingOf(parts, second);
      const units = [...Array(tilingUnits(other).count).keys()];
      for (const box of boxes) {
        const inside = new Set(chunksIn([box], tiling));
        const skipped = [...unitsWithin(other, box)].flatMap(([start, stop]) => units.slice(start, stop));
        expect(skipped).toEqual(
          units.filter((unit) => written(other, unit, unit + 1).every((chunk) => inside.has(chunk))),
        );
      }
    },
  );
  fc.assert(property, { seed: 5, numRuns: 200 });
});

test("with shards, the predicted reads are those of the steps, and a long axis is not walked", () => {
  const property = fc.property(axes, upTo(12), (parts, chunks) => {
    const tiling = tilingOf(parts, { chunks, sharded: true });
    expect(
      chunksIn(
        [...tilingSteps(tiling)].map(({ read }) => read),
        { target: tiling.source },
      ),
    ).toHaveLength(tiling.reads);
  });
  fc.assert(property, { seed: 6, numRuns: 300 });
  const long = tilingOf([{ start: 0, length: 6e14, source: 3, target: 2, shard: 2 }], {
    chunks: 1,
    sharded: true,
  });
  expect(long.reads).toBe(4e14);
});
