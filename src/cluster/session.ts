import { join } from "node:path";
import { targetOptions } from "../engine/options.js";
import type { Pool } from "../engine/pool.js";
import type { Scope } from "../engine/scope.js";
import { Flusher } from "../engine/target/flush.js";
import { canonicalName } from "../engine/target/overlap.js";
import { readClusterRecord } from "../engine/target/record.js";
import { scratchFolder } from "../engine/target/shared.js";
import { RechunkitError } from "../grid/errors.js";
import { httpStore } from "../store/http.js";
import { openSource, openTarget } from "../store/open.js";
import type { StoreOptions } from "../store/store.js";
import { endedError, Ledger } from "./ledger.js";
import type { Roots } from "./roots.js";
import { Runner, type Tally } from "./runner.js";
import { asStarted, planShared } from "./shared-job.js";
import type { Task } from "./task.js";

/** What is a worker's own to choose. Nothing in a task changes it. */
export interface Machine extends StoreOptions {
  readonly roots: Roots;
  readonly threads: number | undefined;
}

/** Runs one of a job's tasks. */
export type Session = (task: Task, signal: AbortSignal) => Promise<Tally>;

/** Checks a task's places against the roots, and readies its job for as long as `scope` lasts. */
export async function openSession(
  scope: Scope,
  task: Task,
  pool: Pool,
  { roots, threads, s3 }: Machine,
): Promise<Session> {
  const [source, target] = [roots.admit(task.source, "The source"), roots.admit(task.target, "The target")];
  const writing = targetOptions(source, { s3 });
  const from = scope.own(
    /^https?:/.test(source)
      ? httpStore(new URL(source), (to) => roots.admit(to.href, "The redirect to"))
      : await openSource(source, { s3 }),
  );
  const to = scope.own(await openTarget(target, writing));
  roots.checkLinks(from);
  roots.checkLinks(to);
  const record = await readClusterRecord(to, task.job);
  if (!record) throw endedError(to);
  const { tempDir } = record;
  const home =
    tempDir === undefined ? to : scope.own(await openTarget(roots.admit(tempDir, "The --temp-dir"), writing));
  if (home.folder !== undefined)
    roots.checkLinks({ folder: roots.admit(join(home.folder, scratchFolder(task.job)), "The scratch") });

  const place = { parts: undefined, tempDir, remoteScratch: home.folder === undefined };
  const own = await planShared(from, canonicalName(source, from.name), { ...task.options, threads }, place);
  const shared = await asStarted(own, to, task.job);
  if (!shared) throw endedError(to);
  const flusher = to.folder === undefined ? undefined : scope.own(new Flusher(to.folder, shared.plan.writes));
  const flush = task.options.flush === false ? undefined : () => flusher?.flush();
  if (flush) flusher?.open();
  const ledger = new Ledger(task.job, to, home);
  const runner = new Runner(shared, ledger, pool, flush);
  return async ({ round, share }, signal) => {
    if (round >= shared.division.rounds || share >= shared.division.shares)
      throw new RechunkitError(`The job has no task ${share + 1} in round ${round + 1}.`);
    return (await ledger.isMarked(round, share)) ? [] : runner.run(round, share, signal);
  };
}
