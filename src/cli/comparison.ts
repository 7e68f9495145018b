import {
  type ArrayPlan,
  type Job,
  type JobArray,
  type PlannedJob,
  planJob,
  reportPlan,
  type StorePlan,
} from "../engine/internal.js";
import { ArgumentError } from "../grid/errors.js";
import { checkJob } from "../plan/job.js";
import { lcmCountingVisits } from "../plan/lcm.js";
import { planRechunk } from "../plan/plan.js";
import type { ArrayCopy } from "../schedule/index.js";
import { readShape } from "../source/index.js";

/** Counting lcm's reads may visit this many target chunks in all, which takes under a second. */
const LCM_VISITS = 200_000;
const BUDGET_FACTORS = [0.5, 1, 2, 4];

/** A job under one budget. The figures are `null` if the budget is too small. */
interface BudgetOutcome {
  readonly maxMem: number;
  readonly reads: number | null;
  readonly passes: number | null;
  readonly memoryBytes: number | null;
  readonly scratchBytes: number | null;
}

/** A plan beside its alternatives. */
export interface ComparedPlan extends StorePlan {
  readonly arrays: readonly (ArrayPlan & { readonly lcmReads: number | null })[];
  readonly budgets: readonly BudgetOutcome[];
}

/** What `plan` returns, or `undefined` where the job is refused: its budget is too small, or a count too large. */
export function unlessRefused<Result>(plan: () => Result): Result | undefined {
  try {
    return plan();
  } catch (error) {
    if (error instanceof ArgumentError) return undefined;
    throw error;
  }
}

/** Counts reads under lcm, once for each geometry, until the visits are spent. */
function lcmCounter(maxMem: number): (copy: ArrayCopy) => number | null {
  const known = new Map<string, number | undefined>();
  let visitsLeft = LCM_VISITS;
  return ({ source, target, sel }) => {
    const job = {
      shape: source.shape,
      dtype: source.itemSize,
      sourceChunkShape: readShape(source),
      targetChunkShape: target.chunks,
      maxMem,
      sel,
      strategy: "lcm",
    } as const;
    const count = () => {
      const visits = lcmCountingVisits(checkJob(job));
      if (visits > visitsLeft) return undefined;
      visitsLeft -= visits;
      return planRechunk(job).reads;
    };
    const key = JSON.stringify(job);
    if (!known.has(key)) known.set(key, unlessRefused(count));
    return known.get(key) ?? null;
  };
}

/** Plans a job under other budgets. Arrays that differ only in name, as a dataset's variables do, are planned once. */
function replanner(job: Job): (maxMem: number) => StorePlan | undefined {
  const keyOf = ({ index, copy: { source, target, sel } }: JobArray) =>
    // The layout of an array in files is large, and its own.
    source.joined || source.manifest
      ? String(index)
      : JSON.stringify([{ ...source, path: "" }, { ...target, path: "" }, sel]);
  const keyed = job.arrays.map((array) => ({ ...array, key: keyOf(array) }));
  const distinct = [...new Map(keyed.map((array) => [array.key, array])).values()];
  return (maxMem) =>
    unlessRefused(() => {
      const planned = planJob({ ...job, arrays: distinct }, { maxMem });
      const alike = new Map(planned.arrays.map((array) => [keyOf(array), array]));
      return reportPlan({ ...planned, arrays: keyed.flatMap(({ key }) => alike.get(key) ?? []) });
    });
}

function outcome(maxMem: number, plan: StorePlan | undefined): BudgetOutcome {
  if (!plan) return { maxMem, reads: null, passes: null, memoryBytes: null, scratchBytes: null };
  const { reads, arrays, memoryBytes, scratchBytes } = plan;
  const passes = arrays.some((array) => array.passes === 2) ? 2 : 1;
  return { maxMem, reads, passes, memoryBytes, scratchBytes };
}

/** A job's plan, with the reads that lcm would make and what other budgets would buy. */
export function comparePlan(job: PlannedJob): ComparedPlan {
  const plan = reportPlan(job);
  const lcmReads = lcmCounter(plan.maxMem);
  const under = replanner(job);
  return {
    ...plan,
    arrays: plan.arrays.map((array, index) => ({
      ...array,
      lcmReads: lcmReads(job.arrays[index].copy),
    })),
    budgets: BUDGET_FACTORS.map((factor) => {
      const maxMem = Math.floor(plan.maxMem * factor);
      return outcome(maxMem, factor === 1 ? plan : under(maxMem));
    }),
  };
}
