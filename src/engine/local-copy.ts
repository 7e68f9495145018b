import {
  type Destination,
  differingDocument,
  type ProgressRecord,
  removeTree,
  targetRefusal,
  withDocuments,
} from "../commit/index.js";
import { PassRunner, type Pool } from "../run/index.js";
import { isBrief } from "../schedule/index.js";
import type { Scope } from "../store/scope.js";
import { objectShape } from "../zarr/index.js";
import { ArrayRun } from "./array-run.js";
import { Checkpoints } from "./checkpoints.js";
import { checksOf, type PlannedJob } from "./job.js";
import type { Settings } from "./options.js";
import { withProgress } from "./progress.js";
import type { Tally } from "./result.js";
import { type Difference, differenceAt, VerifyError } from "./verify/difference.js";
import { compareMetadata } from "./verify/metadata.js";
import { checkPlaces, ValueCheck } from "./verify/values.js";
import { compareStores } from "./verify-store.js";

/** A job with its stores open, its plan made and its place chosen. Nothing has been written. */
export interface ReadyJob {
  readonly scope: Scope;
  readonly pool: Pool;
  readonly job: PlannedJob;
  readonly destination: Destination;
  readonly settings: Settings;
}

/** A job killed in its last moment leaves a whole copy and no record. Throws unless the target equals this copy. */
export async function confirmFinished({ scope, pool, job, destination, settings }: ReadyJob): Promise<void> {
  const { store } = destination;
  const refuse = (why: string) =>
    targetRefusal(store, `has nothing to resume, and is not this copy. ${why} Replace it with --overwrite.`);
  const key = await differingDocument(store, job.documents);
  if (key) throw refuse(`Its ${key} differs.`);
  const { difference } = await compareStores(scope, job.from, store, pool, settings);
  if (difference) throw refuse(difference.message);
}

/** A difference in the end that an append writes, with its index in the whole array. */
function inWholeArray(difference: Difference, { arrays }: PlannedJob): Difference {
  const { path, index } = difference;
  const layout = arrays.find((array) => array.layout.path === path && !array.interim)?.layout;
  if (!index || !layout?.end) return difference;
  const { axis, rowsBefore } = layout.end;
  const whole = index.with(axis, index[axis] + rowsBefore * objectShape(layout)[axis]);
  return differenceAt(
    path,
    `what was written at index [${whole.join(", ")}] is wrong, so nothing is appended.`,
    whole,
  );
}

/**
 * Sets aside the memory for a job on this machine, less what an earlier run has recorded as done.
 * It writes nothing. `storeData` then stores the chunks and the other files, and does all the verifying.
 */
export function prepareLocalCopy(
  { scope, pool, job, destination, settings }: ReadyJob,
  resumed: boolean,
  before: ProgressRecord | undefined,
  temp: string | undefined,
): { storeData(): Promise<Tally> } {
  const { store } = destination;
  const recorded = new Map(before?.arrays.map((array) => [array.path, array]));
  const arrayRuns = job.arrays.map(
    (array) =>
      new ArrayRun(array, temp ?? "", recorded.get(array.layout.path), before?.unflushed !== undefined),
  );
  const copies = job.arrays.flatMap(checksOf);
  const check = settings.verify ? new ValueCheck(copies, job.from, store, job.resources) : undefined;
  const runs = job.arrays.flatMap(({ copy, route }) => route.passes.map((pass) => ({ copy, pass })));
  if (job.small && store.folder !== undefined && isBrief(job.arrays.map(({ route }) => route)))
    pool.useThisThread();
  const runner = new PassRunner(pool, job.resources, [...runs, ...(check?.passes ?? [])]);

  async function verify(values: ValueCheck, checkpoints: Checkpoints): Promise<void> {
    const nodes = job.arrays.map(({ source }) => source);
    const difference =
      (await values.run(scope, runner, settings.onProgress)) ??
      (await checkPlaces(scope, copies, nodes, job.from, store));
    if (job.append?.creates === false) {
      if (difference) throw new VerifyError(inWholeArray(difference, job));
      return;
    }
    if (difference) await checkpoints.forget(difference.path);
    const preview = withDocuments(store, job.documents);
    const found =
      difference ?? (await scope.wait(compareMetadata(job.from.store, job.source, preview, settings.select)));
    if (Array.isArray(found)) return;
    if (resumed) await destination.removeDocuments(job.documents);
    throw new VerifyError(found);
  }

  const storeData = async () => {
    if (before?.temp && before.temp !== temp) await removeTree(before.temp);
    const checkpoints = new Checkpoints(scope, destination, arrayRuns, temp);
    try {
      await checkpoints.prepare(resumed);
      const storeChunks = () => scope.wait(checkpoints.copyChunks(runner, job.from, resumed));
      await withProgress(
        scope,
        settings.onProgress,
        "copy",
        () => arrayRuns.map((arrayRun) => arrayRun.workload()),
        storeChunks,
      );
      await scope.wait(
        destination.copyFiles(job.from, job.source.files, store.folder ?? temp ?? "", scope.signal),
      );
      if (check) await verify(check, checkpoints);
      scope.signal.throwIfAborted();
    } catch (error) {
      await pool.close();
      await checkpoints.recordAfterFailure();
      throw error;
    }
    void pool.close();
    if (temp) await removeTree(temp);
    return arrayRuns.map((arrayRun): Tally[number] => [arrayRun.array.index, arrayRun.counts()]);
  };
  return { storeData };
}
