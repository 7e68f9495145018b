// What `cluster` and `cli` use of the engine. `index.ts` is what users get.

export { replannedNotice, scratchWithin } from "./fit-scratch.js";
export {
  describeJob,
  type Job,
  type JobArray,
  loadCodecTrial,
  memoryNotices,
  type PlannedJob,
  planJob,
  settleCodec,
} from "./job.js";
export { openJob } from "./open-job.js";
export {
  checkNoAppend,
  checkOptions,
  modeOf,
  type PlanOptions,
  type Progress,
  type RechunkOptions,
  type Settings,
  type SourceOptions,
} from "./options.js";
export { kindOfTarget, planAppend } from "./plan-store.js";
export { type Workload, withProgress } from "./progress.js";
export { rechunkStore } from "./rechunk-store.js";
export { reportPlan } from "./report.js";
export {
  type ArrayPlan,
  type RechunkResult,
  type RemoteCost,
  resultOf,
  type SourceReport,
  type StorePlan,
  type Tally,
  type Unchecked,
} from "./result.js";
export { coordsOf, openSources, reportSource, type Sources } from "./sources.js";
export { spread, withTraffic } from "./traffic.js";
export { verifyStore } from "./verify-store.js";
