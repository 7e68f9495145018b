import fc from "fast-check";
import { expect, test } from "vitest";
import { sweepInBlocks } from "../../src/plan/blocks.js";
import { unite } from "../../src/plan/ranges.js";
import { tilingSteps, tilingUnits } from "../../src/plan/tiling.js";
import { unitBoxes, unitsIn } from "../../src/plan/units.js";

const upTo = (max, min = 1) => fc.noBias(fc.integer({ min, max }));
const cases = fc.record({
  files: fc.array(fc.record({ length: upTo(40), chunk: fc.oneof(upTo(12), fc.constantFrom(1, 2, 4)) }), {
    minLength: 1,
    maxLength: 4,
  }),
  margin: upTo(5, 0),
  chunk: upTo(60, 2),
  block: fc.oneof(upTo(12), fc.constantFrom(4, 8)),
  kept: upTo(3, 0),
  across: fc.record({ length: upTo(12), source: upTo(12), target: upTo(4) }),
  maxItems: fc.constantFrom(60, 200, 10_000),
  middle: upTo(1000),
});

test("a tiling in blocks writes each in order, from what its buffer holds, in the reads that it says", () => {
  let sliding = 0;
  const property = fc.property(cases, ({ files, margin, chunk, block, kept, across, maxItems, middle }) => {
    const segments = [];
    for (const file of files) {
      const start = segments.at(-1)?.stop ?? 0;
      segments.push({ start, stop: start + file.length, origin: start, chunks: [file.chunk, across.source] });
    }
    const length = segments.at(-1).stop - margin;
    const from = kept * block;
    fc.pre(block < chunk && from < Math.min(length, chunk));
    const sel = [
      { start: margin, stop: margin + length },
      { start: 0, stop: across.length },
    ];
    const grids = files.length > 1 ? { axis: 0, segments } : undefined;
    const problem = {
      sel,
      source: segments[0].chunks,
      target: [chunk, across.target],
      grids,
      maxItems,
      padded: true,
    };
    const tiling = sweepInBlocks(problem, 0, { length: block, from });
    fc.pre(tiling !== undefined);
    expect(tiling.extents[0] * tiling.extents[1]).toBeLessThanOrEqual(maxItems);

    const chunkAt = (time) => {
      const { origin, chunks } = segments.find(({ stop }) => stop > time);
      return origin + Math.floor((time - origin) / chunks[0]) * chunks[0];
    };
    const written = Array(across.length).fill(from);
    let reads = 0;
    for (const { read, write } of tilingSteps(tiling)) {
      const times = Array.from({ length: read[0].stop - read[0].start }, (_, step) => read[0].start + step);
      const columns = Math.ceil(read[1].stop / across.source) - Math.floor(read[1].start / across.source);
      reads += new Set(times.map(chunkAt)).size * columns;
      const [{ start, stop }, held] = [write[0], read[0].stop - margin];
      expect(held).toBeGreaterThanOrEqual(stop);
      expect(held - start).toBeLessThanOrEqual(tiling.extents[0]);
      expect((start % chunk) % block).toBe(0);
      expect(Math.floor((stop - 1) / chunk)).toBe(Math.floor(start / chunk));
      for (let x = write[1].start; x < write[1].stop; x++) {
        expect(written[x]).toBe(start);
        written[x] = stop;
      }
      if (held > stop) sliding++;
    }
    expect(written).toEqual(Array(across.length).fill(length));
    expect(reads).toBe(tiling.reads);

    const done = middle % (tilingUnits(tiling).count + 1);
    expect(unitsIn(tiling, unitBoxes(tiling, 0, done))).toEqual(unite([[0, done]]));
  });
  fc.assert(property, { seed: 5, numRuns: Number(process.env.RECHUNKIT_FUZZ_RUNS ?? 1000) });
  expect(sliding).toBeGreaterThan(100);
});
