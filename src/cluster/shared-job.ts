import { createHash } from "node:crypto";
import { resolve } from "node:path";
import { accessTo } from "../engine/engine.js";
import { type Job, prepareJob } from "../engine/job.js";
import { checkOptions, type RechunkOptions, targetOptions } from "../engine/options.js";
import { reportPlan, type StorePlan } from "../engine/report.js";
import type { Scope } from "../engine/scope.js";
import { checkSameJob, identityOf } from "../engine/target/identity.js";
import { canonicalName, checkApart } from "../engine/target/overlap.js";
import type { ClusterRecord, JobRecord } from "../engine/target/record.js";
import { ArgumentError } from "../grid/errors.js";
import { parseLocation } from "../store/location.js";
import { openSource, openTarget } from "../store/open.js";
import type { Store, WritableStore } from "../store/store.js";
import { crewRoutes } from "./crews.js";
import { Division } from "./division.js";
import { sharedRoutes, type Terms } from "./routes.js";

/** A queue's tasks are about this long for one thread, within these bounds on their number in a round. */
const TASK_SECONDS = 20;
const TASKS = { least: 8, most: 100_000 };
/** A brief job may have few workers, so it pays in extra reads for no more tasks than this. */
const LEAST_WIDTH = 4;

/** A job that several processes share, as this one sees it. Only `job.schedule`'s crews differ between them. */
export interface SharedJob {
  readonly from: Store;
  readonly job: Job;
  readonly plan: StorePlan;
  readonly division: Division;
  readonly identity: JobRecord;
  readonly record: ClusterRecord;
}

/** A hash of plain data, in 32 hexadecimal digits. */
export function hashOf(value: unknown): string {
  return createHash("sha256").update(JSON.stringify(value)).digest("hex").slice(0, 32);
}

/** Plans a job from its source's metadata. `parts` is undefined for a queue, whose tasks are sized here. */
export async function planShared(
  from: Store,
  sourceName: string,
  options: RechunkOptions,
  place: {
    readonly parts: number | undefined;
    readonly tempDir: string | undefined;
    readonly remoteScratch: boolean;
  },
): Promise<SharedJob> {
  const { parts, tempDir, remoteScratch } = place;
  const { maxMem, passes, threads } = checkOptions(options);
  const alone = await prepareJob(from, { ...options, threads: 1 });
  const { copies } = alone;
  const terms: Terms = {
    maxMem,
    passes,
    source: accessTo(from),
    overhead: from.overheadBytes,
    remoteScratch,
  };
  const seconds = () => sharedRoutes(copies, terms, 1).reduce((sum, route) => sum + route.seconds, 0);
  const width = parts ?? Math.min(TASKS.most, Math.max(LEAST_WIDTH, Math.ceil(seconds() / TASK_SECONDS)));
  const shares = parts ?? Math.max(TASKS.least, width);
  const routes = sharedRoutes(copies, terms, width);
  const division = new Division(copies, routes, shares);
  const job = { ...alone, schedule: crewRoutes(copies, routes, terms, threads, shares) };
  const cuts = routes.map((route) => route.passes.map(({ tiling, seconds }) => [tiling, seconds]));
  const facts: ClusterRecord["facts"] = [
    ["", "the way of sharing", parts === undefined ? "--queue" : `--part K/${parts}`],
    ["", "--max-mem", String(maxMem ?? "absent")],
    ["", "--passes", String(passes ?? "absent")],
    ["", "--temp-dir", tempDir ?? "absent"],
    [
      "",
      "the plan, which may differ between releases of rechunkit,",
      `sha256:${hashOf([cuts, division.spans, shares])}`,
    ],
  ];
  const plan = reportPlan(job);
  return {
    from,
    job,
    // Every array's scratch is kept from the first round to the end.
    plan: { ...plan, scratchBytes: plan.arrays.reduce((sum, array) => sum + array.scratchBytes, 0) },
    division,
    identity: identityOf(job, sourceName),
    record: { tempDir, facts },
  };
}

/** Refuses to join a job that was started as another, naming the first difference. */
export function checkSameShared(
  { identity, record }: SharedJob,
  stored: { readonly identity: JobRecord | undefined; readonly record: ClusterRecord | undefined },
  target: string,
): void {
  checkSameJob(stored.identity ?? identity, identity, target);
  const { source } = identity;
  checkSameJob({ source, facts: (stored.record ?? record).facts }, { source, facts: record.facts }, target);
}

/** Opens a copy's places and plans it. `home` is `--temp-dir`, if that is given. */
export async function openShared(
  scope: Scope,
  source: string,
  target: string,
  options: RechunkOptions,
  parts: number | undefined,
): Promise<SharedJob & { readonly to: WritableStore; readonly home: WritableStore | undefined }> {
  checkOptions(options);
  if (options.verify) {
    throw new ArgumentError(
      "verify would read the whole copy on one machine. Run rechunkit verify when the copy is done.",
      "verify",
    );
  }
  const writing = targetOptions(source, options);
  const from = scope.own(await openSource(source, options));
  const to = scope.own(await openTarget(target, writing));
  const home =
    options.tempDir === undefined ? undefined : scope.own(await openTarget(options.tempDir, writing));
  const tempDir = home && (home.folder === undefined ? home.name : resolve(home.folder));
  const place = { parts, tempDir, remoteScratch: (home ?? to).folder === undefined };
  const shared = await scope.wait(planShared(from, canonicalName(source, from.name), options, place));
  const reach = { source, hierarchy: shared.job.source };
  checkApart({ ...reach, target, tempDir: home?.folder });
  const inSource = parseLocation(source, "source").kind === "s3" && `${tempDir}/`.startsWith(`${from.name}/`);
  if (inSource || `${tempDir}/`.startsWith(`${to.name}/`)) {
    const where = inSource ? "source" : "target";
    throw new ArgumentError(`tempDir ${tempDir} lies in the ${where}. Choose a place outside it.`, "tempDir");
  }
  return { ...shared, to, home };
}
