import fc from "fast-check";
import { expect, test } from "vitest";
import { calcNReadsRechunker, calcSourceReadChunkShape, planRechunk, type Shape } from "../../src/index.js";
import { chunksOf, combinations, range, show } from "../grid/oracle.js";
import { example, exampleSel, plannerCases, type SmallJob, smallJobs } from "./jobs.js";

const items = (shape: Shape) => shape.reduce((a, b) => a * b, 1);
const commonMultiples = (source: Shape, target: Shape) =>
  source.map(
    (s, axis) => range(s, s * target[axis] + 1, s).filter((length) => length % target[axis] === 0)[0],
  );

function shrinkStepByStep(source: Shape, target: Shape, maxItems: number): Shape {
  if (items(source) >= maxItems) return source;
  const shape = commonMultiples(source, target);
  for (let axis = 0; items(shape) > maxItems; axis = (axis + 1) % shape.length) {
    if (shape[axis] > source[axis]) shape[axis] -= source[axis];
  }
  return shape.map((length, axis) => {
    const fitting = (candidate: number) => Math.floor(candidate / target[axis]);
    return range(source[axis], length + 1, source[axis]).filter(
      (less) => fitting(less) === fitting(length),
    )[0];
  });
}

/** The windowed visit with a plain set of pending chunks: each step's reads and writes. */
function visitNaively(
  { shape, sel, sourceChunkShape: source, targetChunkShape: target }: SmallJob,
  read: Shape,
) {
  const lengths = sel.map(({ start, stop }) => stop - start);
  const pending = new Set(chunksOf(lengths, target));
  const steps = [];
  for (const chunk of pending) {
    const from = chunk.map(({ start }, i) => Math.floor(start / source[i]) * source[i]);
    const to = chunk.map(({ stop }, i) => Math.min(Math.max(from[i] + read[i], stop), shape[i]));
    const atEdge = chunk.some(({ stop }, i) => stop === lengths[i]);
    const writes = to.some((end, i) => end - from[i] > read[i])
      ? [chunk]
      : [...pending].filter((other) =>
          other.every(
            ({ start, stop }, i) =>
              start >= chunk[i].start &&
              (atEdge ? start < to[i] && stop - from[i] <= read[i] : start + target[i] <= to[i]),
          ),
        );
    for (const written of writes) pending.delete(written);
    const cells = sel.map(({ start: offset }, i) =>
      range(from[i] + offset, to[i] + offset, source[i])
        .filter((start) => start < shape[i])
        .map((start) => ({ start, stop: Math.min(start + source[i], shape[i]) })),
    );
    steps.push({ reads: combinations(cells).map(show), writes: writes.map(show) });
  }
  return steps;
}

test("the published example", () => {
  const job = { ...example, strategy: "lcm" } as const;
  expect(calcSourceReadChunkShape(job.sourceChunkShape, job.targetChunkShape, 4, 2000)).toEqual([10, 6, 8]);
  expect(planRechunk(job)).toMatchObject({
    reads: 2044,
    writes: 616,
    bufferShape: [10, 6, 8],
    bufferBytes: 1920,
  });
  expect(calcNReadsRechunker({ ...job, sel: exampleSel })).toEqual({ reads: 288, writes: 80 });
});

test("agrees with Python rechunkit on every recorded case", () => {
  const cases = plannerCases.filter((job) => job.lcmReads !== undefined);
  expect(cases.length).toBeGreaterThan(50);
  for (const job of cases) {
    const readShape = calcSourceReadChunkShape(job.sourceChunkShape, job.targetChunkShape, 4, job.maxMem);
    expect(readShape).toEqual(job.sourceReadChunkShape);
    expect(calcNReadsRechunker({ ...job, strategy: "lcm" })).toEqual({
      reads: job.lcmReads,
      writes: job.writes,
    });
  }
});

test("the read shape is what shrinking by one source chunk at a time gives", () => {
  fc.assert(
    fc.property(smallJobs(4, 60, 14), ({ sourceChunkShape: source, targetChunkShape: target, maxMem }) => {
      expect(calcSourceReadChunkShape(source, target, 1, maxMem)).toEqual(
        shrinkStepByStep(source, target, maxMem),
      );
    }),
    { seed: 7, numRuns: 500 },
  );
});

test("the read shape is found where the common multiple passes 2^53", () => {
  expect(calcSourceReadChunkShape([2 ** 20], [2 ** 40 + 1], 1, 2 ** 41)).toEqual([2 ** 40 + 2 ** 20]);
});

test("windows are those of a visit that remembers every chunk", () => {
  fc.assert(
    fc.property(smallJobs(3, 18, 6), (job) => {
      const read = shrinkStepByStep(job.sourceChunkShape, job.targetChunkShape, job.maxMem);
      fc.pre(read.join() !== commonMultiples(job.sourceChunkShape, job.targetChunkShape).join());
      const steps = [...planRechunk({ ...job, strategy: "lcm" }).steps()];
      expect(
        steps.map(({ reads, writes }) => ({ reads: [...reads].map(show), writes: [...writes].map(show) })),
      ).toEqual(visitNaively(job, read));
    }),
    { seed: 8, numRuns: 120 },
  );
});

test("the buffer exceeds the budget only when a source chunk does", () => {
  fc.assert(
    fc.property(smallJobs(4, 12, 9), (job) => {
      const { bufferBytes } = planRechunk({ ...job, strategy: "lcm" });
      return bufferBytes <= Math.max(job.maxMem, items(job.sourceChunkShape));
    }),
    { seed: 9, numRuns: 300 },
  );
});
