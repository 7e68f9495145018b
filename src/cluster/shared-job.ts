import { createHash } from "node:crypto";
import {
  type ClusterRecord,
  checkNamesApart,
  checkSameJob,
  chooseSite,
  Destination,
  FACTS,
  type FileCounts,
  type JobRecord,
  readClusterRecord,
  readJobRecord,
  workFolder,
} from "../commit/index.js";
import {
  type Job,
  type JobArray,
  modeOf,
  openJob,
  type PlannedJob,
  reportPlan,
  type Settings,
  type Sources,
  type StorePlan,
} from "../engine/internal.js";
import { ArgumentError } from "../grid/errors.js";
import {
  batchesOf,
  budgetAdvice,
  cutJob,
  DEFAULT_BUDGET,
  fitThreads,
  type Limits,
} from "../schedule/index.js";
import { checkOneCloud } from "../store/access.js";
import { BUCKET_URL, parseLocation } from "../store/location.js";
import { openTarget } from "../store/open.js";
import type { Scope } from "../store/scope.js";
import type { Store, WritableStore } from "../store/store.js";
import { Division } from "./division.js";
import type { Ledger } from "./ledger.js";
import { withTempFolder } from "./temp-folder.js";

const NO_BANDS =
  "--part cannot go by bands, so an array whose whole scratch would pass --max-scratch takes one pass.";

/** A job that several processes share, with all that decides how it is cut. */
export interface SharedRequest {
  readonly job: Job;
  readonly identity: JobRecord;
  /** Undefined for a queue, whose tasks are sized by the plan. */
  readonly parts: number | undefined;
  /** The store that holds the folder of scratch: the target, unless there is a `tempDir`. */
  readonly scratchStore: WritableStore;
  readonly tempDir: string | undefined;
  /** A cap on scratch that comes from the free space, and not from an argument. It holds only for a new plan. */
  readonly room?: number;
}

/** A shared job as this process sees it. Only the threads and buffers of its passes differ between processes. */
export interface SharedJob {
  readonly job: PlannedJob;
  readonly plan: StorePlan;
  readonly division: Division;
  readonly identity: JobRecord;
  readonly record: ClusterRecord;
  /** The job's id, if its job and cluster records were already in the target. */
  readonly startedAs: string | undefined;
}

/** A hash of plain data, in 32 hexadecimal digits. */
export function hashOf(value: unknown): string {
  return createHash("sha256").update(JSON.stringify(value)).digest("hex").slice(0, 32);
}

/**
 * Plans a shared job. One that has been started in `store` is cut as its record says, since another release may plan
 * otherwise, and is refused if it was started with other arguments. `id` is that of the cluster record there.
 */
export async function planShared(request: SharedRequest, store?: Store, id?: string): Promise<SharedJob> {
  const { identity, parts, tempDir, scratchStore } = request;
  const { arrays, from } = request.job;
  const remoteScratch = scratchStore.folder === undefined;
  // Machines differ, so `--max-mem auto` cuts the job as the default does, and only pays for this process's threads.
  const { autoMem, localTarget, ...common } = request.job.limits;
  const limits = { ...common, overhead: from.overheadBytes, remoteScratch };
  const own = { ...limits, autoMem: autoMem && Math.max(autoMem, DEFAULT_BUDGET) };
  const storedIdentity = store && (await readJobRecord(store));
  const stored = store && id !== undefined ? await readClusterRecord(store, id) : undefined;
  const copies = arrays.map(({ copy }) => copy);
  const cut =
    (storedIdentity && stored?.plan) ??
    cutJob(copies, { ...limits, maxScratch: request.room ?? limits.maxScratch }, parts);
  const tilings = cut.routes.map((route) => route.passes.map(({ tiling, seconds }) => [tiling, seconds]));
  const banding = cut.batches ? [cut.batches, cut.routes.map(({ bands }) => bands)] : [];
  const capFact: ClusterRecord["facts"][number] = ["", FACTS.maxScratch, String(limits.maxScratch)];
  const facts: ClusterRecord["facts"] = [
    ["", FACTS.sharing, parts === undefined ? "--queue" : `--part K/${parts}`],
    ["", FACTS.maxMem, String(limits.maxMem ?? "absent")],
    ["", FACTS.passes, String(limits.passes ?? "absent")],
    ...(limits.maxScratch === undefined ? [] : [capFact]),
    ["", FACTS.tempDir, tempDir ?? "absent"],
    ["", FACTS.plan, `sha256:${hashOf([tilings, cut.spans, cut.shares, ...banding])}`],
  ];
  if (store) checkSameJob(storedIdentity, identity, store.name);
  if (store && stored) checkSameJob({ ...identity, facts: stored.facts }, { ...identity, facts }, store.name);

  const job = { ...request.job, ...fitThreads(arrays, cut, own) };
  const replan = (some: readonly JobArray[], other: Limits) =>
    fitThreads(
      some,
      cutJob(
        some.map(({ copy }) => copy),
        other,
        parts,
      ),
      other,
    );
  // A job that has started keeps its cut. A queue's threads are its workers', and `auto` has seen to a part's.
  if (!stored) {
    const basis = autoMem ? fitThreads(arrays, cut, limits) : job;
    const threads = parts && !autoMem ? limits.threads : 1;
    job.notices = [...job.notices, ...budgetAdvice(basis, { ...limits, threads }, replan)];
  }
  const plan = reportPlan(job);
  // The scratch of a batch's arrays is kept together.
  const scratchBytes = batchesOf(cut)
    .map(({ arrays }) => arrays.reduce((sum, array) => sum + plan.arrays[array].scratchBytes, 0))
    .reduce((most, bytes) => Math.max(most, bytes), 0);
  const notices = parts && limits.maxScratch !== undefined ? [...plan.notices, NO_BANDS] : plan.notices;
  return {
    job,
    plan: { ...plan, scratchBytes, notices },
    division: new Division(cut, copies),
    identity,
    record: { tempDir, facts, plan: cut },
    startedAs: storedIdentity && stored ? id : undefined,
  };
}

/** About how many files one share makes, which decides how they are flushed. */
export function filesPerShare({ plan, division }: SharedJob): FileCounts {
  return { ...plan, writes: plan.writes / division.shares };
}

/** The first steps of a part or a submitter: opens the job, chooses its place, and plans it or finds its plan there. */
export async function openShared(
  scope: Scope,
  sources: Sources,
  target: string,
  settings: Settings,
  parts?: number,
) {
  if (settings.verify) {
    throw new ArgumentError(
      "verify would read the whole copy on one machine. Run rechunkit verify when the copy is done.",
      "verify",
    );
  }
  const [mode, maker] = parts ? (["create", "part"] as const) : ([modeOf(settings), "queue"] as const);
  const { job, to, identity, writing } = await openJob(scope, sources, target, settings);
  checkOneCloud(
    [target, settings.tempDir ?? target].map((place) => parseLocation(place, "target")),
    settings,
    "target",
  );
  const temp =
    settings.tempDir === undefined ? undefined : scope.own(await openTarget(settings.tempDir, writing));
  const tempDir = temp && (temp.folder ?? temp.name);
  const inSource = job.from.inputs.some(
    ({ canonicalName }) => BUCKET_URL.test(canonicalName) && `${tempDir}/`.startsWith(`${canonicalName}/`),
  );
  if (inSource || `${tempDir}/`.startsWith(`${to.name}/`)) {
    const where = inSource ? "source" : "target";
    throw new ArgumentError(`tempDir ${tempDir} lies in the ${where}. Choose a place outside it.`, "tempDir");
  }
  const site = await scope.wait(chooseSite(to, mode, maker, scope.signal));
  const scratchStore = temp ?? site.store;
  const request = { job, identity, parts, scratchStore, tempDir };
  const started = site.next === "resume" ? site.store : undefined;
  const shared = await planShared(request, started, site.contents.clusters[0]);
  if (site.next !== "confirm") await checkNamesApart(site.store, job);
  const destination = new Destination(scope, site, filesPerShare(shared), settings.flush);
  return { shared, request, site, scratchStore, destination };
}

/** Once every share is done: copies the files that are not Zarr's, and writes the metadata. Two may do it at once. */
export async function publish(
  { job }: SharedJob,
  ledger: Ledger,
  destination: Destination,
  signal: AbortSignal,
) {
  const { files } = job.source;
  await ledger.check();
  if (files.length > 0) {
    await withTempFolder(ledger.target, workFolder(ledger.id), (temp) =>
      destination.copyFiles(job.from, files, temp, signal),
    );
  }
  await destination.writeDocuments(job.documents, files);
}
