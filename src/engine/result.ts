import { addCounts, type Counts, noCounts } from "./counts.js";
import type { ArrayPlan, StorePlan } from "./report.js";

/** What a copy did: its plan, with the reads and writes as they were counted. */
export interface RechunkResult extends StorePlan, Readonly<Counts> {
  readonly arrays: readonly (ArrayPlan & Readonly<Counts>)[];
  /** It went on from an earlier job, whose work is not in the counts. */
  readonly resumed: boolean;
  /** The copy was compared with the source, and is equal. */
  readonly verified: boolean;
  readonly seconds: number;
}

/** Counts for each array, and how the job went. */
export type Outcome = Pick<RechunkResult, "resumed" | "verified"> & { readonly counts: readonly Counts[] };

/** The result of a job that began at `started`, by `performance.now`. */
export function resultOf(plan: StorePlan, { counts, ...outcome }: Outcome, started: number): RechunkResult {
  const arrays = plan.arrays.map((array, index) => ({ ...array, ...counts[index] }));
  const seconds = (performance.now() - started) / 1000;
  return { ...plan, arrays, ...counts.reduce(addCounts, noCounts()), ...outcome, seconds };
}
