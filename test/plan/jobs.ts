import { readFileSync } from "node:fs";
import fc from "fast-check";
import type { Box, Job } from "../../src/index.js";

/** The example whose counts Python rechunkit publishes. */
export const example = {
  shape: [31, 31, 31],
  dtype: "int32",
  sourceChunkShape: [5, 2, 4],
  targetChunkShape: [4, 5, 3],
  maxMem: 2000,
} as const;

/** The selection that goes with it. */
export const exampleSel: Box = [
  { start: 3, stop: 21 },
  { start: 11, stop: 27 },
  { start: 7, stop: 17 },
];

interface PlannerCase extends Omit<Job, "dtype"> {
  writes: number;
  floorReads: number;
  sweepReads: number;
  simpleReads?: number;
  sourceReadChunkShape?: number[];
  lcmReads?: number;
}

/** Jobs with counts from Python rechunkit and from exhaustive search. */
export const plannerCases = (
  JSON.parse(readFileSync(new URL("planner-cases.json", import.meta.url), "utf8")) as PlannerCase[]
).map((one) => ({ ...one, dtype: "int32" as const }));

/** A job on one-byte items, so that `maxMem` counts items. */
export type SmallJob = Job<"uint8"> & { sel: Box };

/** Jobs with budgets from the least that works to the whole selection, most of them tight. */
export function smallJobs(maxRank: number, maxLength: number, maxChunk: number): fc.Arbitrary<SmallJob> {
  const chunk = fc.integer({ min: 1, max: maxChunk });
  const margin = fc.oneof(fc.constant(0), fc.nat(maxChunk));
  const length = fc.integer({ min: 1, max: maxLength });
  const axis = fc.record({ before: margin, length, after: margin, source: chunk, target: chunk });
  return fc.noBias(
    fc.tuple(fc.array(axis, { minLength: 1, maxLength: maxRank }), fc.nat(100)).map(([axes, share]) => {
      const least = axes.reduce((items, { length, target }) => items * Math.min(length, target), 1);
      const most = axes.reduce((items, { length }) => items * length, 1);
      return {
        shape: axes.map(({ before, length, after }) => before + length + after),
        dtype: "uint8" as const,
        sourceChunkShape: axes.map(({ source }) => source),
        targetChunkShape: axes.map(({ target }) => target),
        maxMem: Math.round(least * (most / least) ** (share / 100)),
        sel: axes.map(({ before, length }) => ({ start: before, stop: before + length })),
      };
    }),
  );
}
