import { chooseSite } from "../commit/index.js";
import { ArgumentError } from "../grid/errors.js";
import type { StoreKind } from "../source/index.js";
import { bucketName, type Location, parseLocation } from "../store/location.js";
import { metered } from "../store/meter.js";
import { Scope } from "../store/scope.js";
import type { WritableStore } from "../store/store.js";
import { loadAppend } from "./append/load.js";
import { describeJob, type Job, planJob, settleCodec } from "./job.js";
import { describeCopy, openPlaces } from "./open-job.js";
import { checkOptions, type PlanOptions, type Settings } from "./options.js";
import { reportPlan } from "./report.js";
import type { StorePlan } from "./result.js";
import { openSources, type Sources } from "./sources.js";
import { withTraffic } from "./traffic.js";

/** What kind of store a target is, which decides the routes and what they leave of the budget. It is not opened. */
export function kindOfTarget(target: Location | undefined): StoreKind | undefined {
  const place = target === undefined ? undefined : parseLocation(target, "target");
  if (place?.kind === "path") return { name: place.path, folder: place.path };
  if (place?.kind === "object") return { name: "the target", buffers: true };
  return place?.kind === "bucket" ? { name: bucketName(place) } : undefined;
}

/** A target whose reads do not count as the source's. */
function meteredApart(store: WritableStore): WritableStore {
  const apart =
    <Args extends unknown[], Result>(call: (...args: Args) => Promise<Result>) =>
    async (...args: Args) =>
      (await metered(() => call(...args)))[0];
  const { get, read, list } = store;
  return { ...store, get: apart(get), read: apart(read), list: list && apart(list) };
}

/** The job that an append to `target` would be. Without a target, that of the first append. */
export async function planAppend(
  scope: Scope,
  sources: Sources,
  target: Location | undefined,
  settings: Settings & { readonly append: string },
): Promise<Job> {
  const { asFirstAppend, describeAppend, findTarget } = await loadAppend();
  const opened = await openPlaces(scope, sources, target ?? new Map(), settings);
  const places = { ...opened, to: opened.to.bulk ? meteredApart(opened.to) : opened.to };
  const found = await scope.wait(findTarget(places.to));
  if (typeof found === "object") return (await describeAppend(scope, places.locations, found, settings)).job;
  await scope.wait(chooseSite(places.to, found ? "resume" : "create", "alone", scope.signal));
  return (await asFirstAppend(scope, (await describeCopy(scope, places, settings)).job, settings)).job;
}

/**
 * Predicts what `rechunkStore` would do with the same options, from metadata alone, unless `codec` is `"auto"`.
 * Without a `target`, it is for a folder on a local disk. With `append`, `target` is the store that is to grow, and the
 * sources are checked against it. Nothing is written. `remoteCost` adds what a remote source will be asked for, which
 * takes up to about a thousand small requests.
 *
 * @example const { reads, scratchBytes } = await planStore("era5.zarr", { chunks: { time: -1, latitude: 8 } });
 */
export async function planStore(
  source: Sources,
  options: PlanOptions & {
    readonly target?: Location | undefined;
    readonly remoteCost?: boolean | undefined;
  } = {},
): Promise<StorePlan> {
  const { target, remoteCost = false, ...others } = options ?? {};
  if (typeof remoteCost !== "boolean")
    throw new ArgumentError("remoteCost must be true or false.", "remoteCost");
  const hasMore = options && ["target", "remoteCost"].some((name) => Object.hasOwn(options, name));
  const settings = checkOptions(hasMore ? others : options);
  const { append } = settings;
  return Scope.run(settings.signal, async (scope) => {
    async function describe(): Promise<Job> {
      if (append !== undefined) return planAppend(scope, source, target, { ...settings, append });
      const to = kindOfTarget(target);
      const from = await openSources(scope, source, settings);
      return describeJob(from, await scope.wait(settleCodec(from, settings)), undefined, to);
    }
    if (!remoteCost) return reportPlan(planJob(await describe()));
    const [described, sent] = await metered(describe);
    const job = planJob(described);
    return scope.wait(withTraffic(reportPlan(job), job, [sent]));
  });
}
