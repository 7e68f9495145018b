import {
  changedMeanwhile,
  checkNamesApart,
  checkSameJob,
  chooseSite,
  Destination,
  readJobRecord,
  readProgressRecord,
  recordSources,
} from "../commit/index.js";
import { ArgumentError } from "../grid/errors.js";
import { Pool } from "../run/index.js";
import { type Location, parseLocation, type SourceLocation } from "../store/location.js";
import { Scope } from "../store/scope.js";
import { loadAppend } from "./append/load.js";
import { fitScratch } from "./fit-scratch.js";
import { planJob } from "./job.js";
import { confirmFinished, prepareLocalCopy } from "./local-copy.js";
import { describeCopy, openPlaces } from "./open-job.js";
import { checkOptions, modeOf, type RechunkOptions } from "./options.js";
import { reportPlan } from "./report.js";
import { type RechunkResult, resultOf } from "./result.js";
import type { Sources } from "./sources.js";

/** Whether a target can list and delete, and so can hold a claim and a record. */
function canRecord(target: Location): boolean {
  const place = parseLocation(target, "target");
  return (
    place.kind !== "object" ||
    (typeof place.object.keys === "function" && typeof place.object.delete === "function")
  );
}

const isOnServer = (source: SourceLocation) =>
  ["http", "bucket"].includes(parseLocation(source, "source").kind);

/**
 * Copies a Zarr store, or NetCDF and HDF5 files, to one store with new chunks, on worker threads and within a memory budget.
 * Whatever is not supported is refused before the first write, and the metadata is written last. With `append`, a
 * target that exists grows by the steps that it lacks.
 *
 * @example await rechunkStore("era5.zarr", "series.zarr", { chunks: { time: -1, latitude: 8, longitude: 8 } });
 */
export async function rechunkStore(
  source: Sources,
  target: Location,
  options: RechunkOptions = {},
): Promise<RechunkResult> {
  const started = performance.now();
  const settings = checkOptions(options);
  const mode = modeOf(settings);
  const { append } = settings;
  const recording = append === undefined ? mode : "append";
  if (recording !== "create" && !canRecord(target)) {
    throw new ArgumentError(`${recording} needs a target store that has keys and delete methods.`, recording);
  }
  if (/^[a-z][a-z\d+.-]+:\/\//i.test(settings.tempDir ?? "")) {
    throw new ArgumentError(
      "tempDir is a URL, but a copy on one machine keeps scratch on a disk. Give a folder's path, or share the job with --part or --queue.",
      "tempDir",
    );
  }
  return Scope.run(settings.signal, async (scope) => {
    const pool = scope.own(new Pool());

    // Decide what the copy is, how to make it and where. Whatever is refused, is refused here.
    const places = await openPlaces(scope, source, target, settings);
    // Threads start while a server is asked for metadata, or else while the plan is made.
    const startThreads = () => pool.grow(Math.min(settings.threads, 2));
    if (places.locations.some(isOnServer)) startThreads();
    const appending =
      append === undefined ? undefined : { ...(await loadAppend()), settings: { ...settings, append } };
    const found = appending && (await scope.wait(appending.findTarget(places.to)));
    if (appending && typeof found === "object")
      return appending.extendStore(scope, pool, places, found, appending.settings, started);
    const { to, identity, job: copy } = await describeCopy(scope, places, settings);
    const first = await appending?.asFirstAppend(scope, copy, appending.settings);
    const described = first?.job ?? copy;
    if (!described.small) startThreads();
    const planned = planJob(described);
    const plan = reportPlan(planned);
    const site = await scope.wait(chooseSite(to, found ? "resume" : mode, "alone", scope.signal));
    // Starting afresh must never clear a store that has been finished since it was looked at.
    if (found && site.contents.zarr && !site.contents.clearing) throw changedMeanwhile(to);
    const destination = new Destination(scope, site, plan, settings.flush, canRecord(target));
    const ready = { scope, pool, job: planned, destination, settings };
    if (site.next === "confirm") {
      await confirmFinished(ready);
      await destination.claim();
      await destination.finish();
      return resultOf(plan, [], started, { resumed: true, verified: true });
    }
    const resumed =
      site.next === "resume" &&
      (!found || !!(await appending?.canResume(site.store, planned, identity, settings.resume)));
    if (resumed) checkSameJob(await readJobRecord(site.store), identity, to.name);
    const before = resumed ? await readProgressRecord(site.store) : undefined;
    const { job, temp } = fitScratch(planned, site.store, settings, before);
    const { storeData } = prepareLocalCopy({ ...ready, job }, resumed, before, temp);
    if (destination.resumable) await checkNamesApart(site.store, job);
    const announced = job === planned ? plan : reportPlan(job);
    settings.onPlan?.(announced);

    // Store the data, and verify it. Until it has its metadata, the target does not open as Zarr.
    await destination.claim();
    if (!resumed) await destination.startAfresh(identity, settings);
    const tally = await storeData();

    // Make it valid. From here on a signal is ignored: finishing is quicker than stopping.
    if (first?.sources.length) await recordSources(destination, first.sources);
    await destination.writeDocuments(job.documents, job.source.files);
    await destination.finish();
    return resultOf(announced, tally, started, { resumed, verified: settings.verify });
  });
}
