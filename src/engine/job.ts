import { formatBytes } from "../grid/bytes.js";
import { BudgetError } from "../grid/errors.js";
import { machineMemory } from "../run/index.js";
import {
  ALLOWANCE,
  budgetAdvice,
  clientBytesOf,
  copyDemands,
  type Demand,
  isSmall,
  type Limits,
  passBytes,
  type Schedule,
  schedule,
  settleResources,
} from "../schedule/index.js";
import {
  type Access,
  accessTo,
  accessToStore,
  namesOf,
  type Source,
  type StoreKind,
} from "../source/index.js";
import { isOnLocalDisk } from "../store/local-disk.js";
import type { WritableStore } from "../store/store.js";
import { describeTarget, type Hierarchy, regretsOf, type Target, type TargetArray } from "../zarr/index.js";
import type { Settings } from "./options.js";
import type { AppendReport } from "./result.js";
import { coordsOf } from "./sources.js";
import { type Pair, verifyDemands } from "./verify/values.js";

/** What an array's metadata and plan hold on the heap. The first `FREE_ARRAYS` are not charged to the budget. */
const ARRAY_BYTES = 64 * 1024;
const FREE_ARRAYS = 100;

/** Everything that a job knows of one array. */
export interface JobArray extends TargetArray {
  /** Its place among the job's arrays, by which records and scratch name it. */
  readonly index: number;
  readonly copy: Pair;
  /** It is written to the temporary folder, and is a source of the arrays after it, up to the next such one. */
  readonly interim?: boolean;
  /** What verifying it compares, if not its `copy`. */
  readonly checks?: readonly Pair[];
}

/** One copy of a dataset: what it reads, what it is to make, and what it may use. */
export interface Job extends Target {
  readonly from: Source;
  readonly source: Hierarchy;
  readonly arrays: readonly JobArray[];
  readonly limits: Limits;
  /** It is planned for one thread, which may be the caller's own. */
  readonly small: boolean;
  /** How the copy will be read back, if it is to be verified. A plan has no target, and does not know. */
  readonly verifyAccess: Access | "unknown" | undefined;
  /** Set for an append. One that extends a store has only the arrays' new ends, and the store as its last input. */
  readonly append?: AppendReport | undefined;
  /** Its temporary folder, if its layouts already depend on that. */
  readonly temp?: string;
}

/** What verifying an array compares. */
export const checksOf = ({ copy, checks = [copy] }: JobArray) => checks;

/** A job with a route for each array. */
export type PlannedJob = Omit<Job, "arrays"> & Schedule<JobArray>;

/** The code that tries codecs, which most jobs need not wait for. */
export const loadCodecTrial = () => import("./codec/trial.js");

/** Settings in which `codec: "auto"` has been replaced by a codec. An unfinished copy in `to` keeps its own. */
export async function settleCodec(from: Source, settings: Settings, to?: WritableStore): Promise<Settings> {
  if (settings.codec !== "auto") return settings;
  return (await import("./codec/choose.js")).chooseCodec(from, settings, to);
}

/** Works out what the copy of a source is to be. Its settings have been through `settleCodec`. */
export function describeJob(from: Source, settings: Settings, access = accessTo(from), to?: StoreKind): Job {
  const target = describeTarget(from.hierarchy, { ...settings, coords: coordsOf(from, settings) });
  const chosen = settings.autoCodec ? [settings.autoCodec.notice] : [];
  const notices = [...target.notices, ...regretsOf(target), ...chosen];
  return jobOf(from, { ...target, notices }, settings, access, to);
}

/** The job of making a target from a source. */
export function jobOf(
  from: Source,
  target: Target,
  settings: Settings,
  access: Access,
  to: StoreKind | undefined,
): Job {
  const { maxMem, passes, maxScratch, verify, autoMem, autoThreads, autoCodec } = settings;
  const source = from.hierarchy;
  const overhead =
    from.overheadBytes +
    Math.max(0, source.arrays.length - FREE_ARRAYS) * ARRAY_BYTES +
    (autoCodec?.heldBytes ?? 0);
  const arrays = target.arrays.map((array, index) => {
    const { source: node, layout, sel } = array;
    return {
      ...array,
      index,
      copy: { source: node.stored ?? node.layout, target: layout, sel, type: node.type },
    };
  });
  const copies = arrays.map(({ copy }) => copy);
  const small = autoThreads === true && isSmall(copies, access);
  const threads = small ? 1 : settings.threads;
  const read = [...namesOf(from), ...(verify && to ? [to.name] : [])];
  const clientBytes = clientBytesOf(read, to?.name);
  const localTarget = !to || (to.folder !== undefined && isOnLocalDisk(to.folder));
  const limits = {
    maxMem,
    autoMem,
    threads,
    passes,
    maxScratch,
    source: access,
    overhead,
    clientBytes,
    localTarget,
  };
  return {
    ...target,
    from,
    source,
    arrays,
    limits,
    small,
    verifyAccess: verify ? (to ? accessToStore(to) : "unknown") : undefined,
  };
}

/** Warns of a job that may take more memory than is free. */
export function memoryNotices({ arrays, resources }: Schedule<JobArray>): string[] {
  const buffers = arrays
    .flatMap(({ route }) => route.passes)
    .reduce((most, pass) => Math.max(most, passBytes(pass)), 0);
  const peak = buffers + resources.maxMem - resources.budget + ALLOWANCE;
  const room = machineMemory().available + process.memoryUsage.rss();
  if (peak <= room) return [];
  return [
    `The job may take ${formatBytes(peak)} of memory, but this machine or its container has ${formatBytes(room)} for it, ` +
      "so the system may kill it. Lower --max-mem, or ask for more memory.",
  ];
}

/** Chooses the routes for one machine, under the job's limits with any `changes`. Only the job's own plan gets advice. */
export function planJob(job: Job, changes?: Partial<Limits>): PlannedJob {
  const { arrays, verifyAccess } = job;
  const limits = { machineBytes: machineMemory().total, ...job.limits, ...changes };
  const verifying = (access: Access) => verifyDemands(arrays.flatMap(checksOf), [limits.source, access]);
  const planWith = (later: readonly Demand[], notices: readonly string[] = []) => {
    const planned = schedule(arrays, limits, later);
    const advice = changes
      ? []
      : budgetAdvice(planned, limits, (some, other) => schedule(some, other, later));
    return {
      ...job,
      ...planned,
      notices: [...job.notices, ...notices, ...advice, ...memoryNotices(planned)],
    };
  };
  if (verifyAccess !== "unknown") return planWith(verifyAccess ? verifying(verifyAccess) : []);
  // The plan is that for a folder, but a minimum that it names must do for any target.
  const [inFolder, anywhere] = [verifying("local"), verifying("buffered")];
  const tooSmall = budgetError([...copyDemands(arrays, limits), ...inFolder, ...anywhere], limits);
  if (!tooSmall) return planWith(inFolder);
  if (budgetError([...copyDemands(arrays, limits), ...inFolder], limits)) throw tooSmall;
  const minimum = formatBytes(tooSmall.minimum, Math.ceil);
  return planWith(inFolder, [
    `Verifying a target that is no local folder may need a --max-mem of ${minimum}.`,
  ]);
}

/** Why the limits do not meet the demands, if they do not. */
function budgetError(demands: readonly Demand[], limits: Limits): BudgetError | undefined {
  try {
    settleResources(demands, limits);
    return undefined;
  } catch (error) {
    if (error instanceof BudgetError) return error;
    throw error;
  }
}
