// The first append to a target is a copy, with a record that lets the same command finish it.

import { checkSameJob, type JobRecord, readJobRecord, readSourcesRecord } from "../../commit/index.js";
import { ArgumentError } from "../../grid/errors.js";
import { type KnownSource, loadAppending } from "../../source/index.js";
import { eachAtOnce } from "../../store/at-once.js";
import type { Scope } from "../../store/scope.js";
import type { Store } from "../../store/store.js";
import { checkCanGrow } from "../../zarr/index.js";
import type { Job } from "../job.js";
import type { AppendSettings } from "./describe.js";

/** A store with a list of its own holds other sources. Its steps stay unlisted, so that those are looked for in them. */
async function withoutArchives(entries: readonly KnownSource[], { from }: Job): Promise<KnownSource[]> {
  const archives = new Set<string>();
  await eachAtOnce(entries.length > 0 ? from.inputs : [], async (input) => {
    // A source that may not be listed refuses a key that it lacks.
    const list = "store" in input ? await readSourcesRecord(input.store).catch(() => []) : [];
    if (list.length > 0) archives.add(input.canonicalName);
  });
  return entries.filter(({ name }) => !archives.has(name));
}

/** A copy as the first append, and the sources to list in it. Refuses one that could never grow. */
export async function asFirstAppend(
  scope: Scope,
  job: Job,
  settings: AppendSettings,
): Promise<{ job: Job; sources: readonly KnownSource[] }> {
  const dimension = settings.append;
  checkCanGrow(job.source, dimension, false);
  const { firstSources } = await loadAppending();
  const { entries, notices } = await scope.wait(firstSources(job.from, settings, scope.signal));
  const added = job.arrays.reduce(
    (most, { source, layout }) =>
      Math.max(most, layout.shape[source.dimensions?.indexOf(dimension) ?? -1] ?? 0),
    0,
  );
  const append = { dimension, creates: true, before: 0, added, skipped: 0 };
  return {
    job: { ...job, append, notices: [...job.notices, ...notices] },
    sources: await scope.wait(withoutArchives(entries, job)),
  };
}

/**
 * Whether what a stopped first append stored is of use to this one. A file has a version, but only `resume` can vouch
 * that a store with the same metadata still holds the same values.
 */
export async function canResume(
  store: Store,
  job: Job,
  identity: JobRecord,
  resume = false,
): Promise<boolean> {
  if (!resume && !job.from.inputs.every((input) => "file" in input)) return false;
  try {
    checkSameJob(await readJobRecord(store), identity, store.name);
    return true;
  } catch (error) {
    if (error instanceof ArgumentError) return false;
    throw error;
  }
}
