import { mkdirSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { ArgumentError } from "../grid/errors.js";
import { StoreError } from "../store/errors.js";
import { type Location, openSource, openTarget } from "../store/open.js";
import type { Store, WritableStore } from "../store/store.js";
import { type Job, prepareJob } from "./job.js";
import { checkOptions, type RechunkOptions } from "./options.js";
import { Pool } from "./pool.js";
import { type ArrayPlan, reportPlan, type StorePlan } from "./report.js";
import { progressOf, runWorks, worksOf } from "./run.js";
import { type Counts, noCounts } from "./task.js";
import { checkTempParent, makeTempFolder } from "./temp.js";
import { addCounts } from "./work.js";

const PROGRESS_MILLISECONDS = 100;

/** What a copy did: its plan, with the reads and writes as they were counted. */
export interface RechunkResult extends StorePlan, Readonly<Counts> {
  readonly arrays: readonly (ArrayPlan & Readonly<Counts>)[];
  readonly seconds: number;
}

async function checkVacant(target: WritableStore): Promise<void> {
  const listing = await target.list?.("");
  if (listing && listing.files.length + listing.folders.length > 0) {
    throw new ArgumentError(
      `The target ${target.name} already exists. Choose another, or remove it.`,
      "target",
    );
  }
}

async function copyFiles(job: Job, source: Store, target: WritableStore, temp: string): Promise<void> {
  for (const key of job.source.files) {
    const file = target.folder === undefined ? join(temp, "file") : join(target.folder, key);
    mkdirSync(dirname(file), { recursive: true });
    if (!(await source.download(key, file)))
      throw new StoreError(`${key} in ${source.name} vanished during the copy.`);
    if (target.folder === undefined) await target.upload(key, file);
  }
}

/**
 * Copies a Zarr array or group with new chunks, on worker threads and within a memory budget.
 * Whatever is not supported is refused before the first write, and the metadata is written last.
 *
 * @example await rechunkStore("era5.zarr", "series.zarr", { chunks: { time: -1, latitude: 8, longitude: 8 } });
 */
export async function rechunkStore(
  source: Location,
  target: Location,
  options: RechunkOptions = {},
): Promise<RechunkResult> {
  const started = performance.now();
  const { threads } = checkOptions(options);
  const { signal, onProgress } = options;
  signal?.throwIfAborted();
  const cleanUps: (() => unknown)[] = [];
  try {
    const from = await openSource(source, options);
    cleanUps.push(() => from.close());
    const to = await openTarget(target, options);
    cleanUps.push(() => to.close());
    const pool = new Pool();
    cleanUps.push(() => pool.close());
    // Threads start while the metadata is read.
    pool.grow(Math.min(threads, 2));
    const job = await prepareJob(from, options);
    const plan = reportPlan(job);
    await checkVacant(to);
    options.onPlan?.(plan);
    const needsTemp =
      to.folder === undefined || plan.scratchBytes > 0 || job.copies.some((copy) => copy.source.variable);
    const temp = needsTemp ? makeTempFolder(checkTempParent(to, options.tempDir, plan.scratchBytes), to) : "";
    if (temp) cleanUps.unshift(() => rmSync(temp, { recursive: true, force: true }));

    const works = worksOf(job, temp);
    await new Promise((resolve, reject) => {
      const timer = setInterval(() => {
        try {
          signal?.throwIfAborted();
          onProgress?.(progressOf(works));
        } catch (error) {
          reject(error);
        }
      }, PROGRESS_MILLISECONDS);
      cleanUps.push(() => clearInterval(timer));
      runWorks(job, works.flat(), pool, { source: from, target: to, temp }).then(resolve, reject);
    });
    await copyFiles(job, from, to, temp);
    for (const { key, bytes } of job.target.documents) await to.set(key, bytes);
    onProgress?.(progressOf(works));

    const counts = works.map((passes) => passes.map((work) => work.counts).reduce(addCounts, noCounts()));
    const arrays = plan.arrays.map((array, index) => ({ ...array, ...counts[index] }));
    return {
      ...plan,
      arrays,
      ...counts.reduce(addCounts, noCounts()),
      seconds: (performance.now() - started) / 1000,
    };
  } finally {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  }
}
