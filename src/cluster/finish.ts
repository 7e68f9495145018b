import { join } from "node:path";
import type { RechunkResult } from "../engine/rechunk-store.js";
import type { Destination } from "../engine/target/destination.js";
import { workFolder } from "../engine/target/shared.js";
import { noCounts } from "../engine/task.js";
import { addCounts } from "../engine/work.js";
import { StoreError } from "../store/errors.js";
import { withDesk } from "./desk.js";
import type { Ledger } from "./ledger.js";
import type { Tally } from "./runner.js";
import type { SharedJob } from "./shared-job.js";

/** Once every share is done: copies the files that are not Zarr's, and writes the metadata. Two may do it at once. */
export async function publish(
  { from, job }: SharedJob,
  ledger: Ledger,
  destination: Destination,
): Promise<void> {
  const { files } = job.source;
  await ledger.check();
  for (const key of files) {
    await withDesk(ledger.target, workFolder(ledger.id), async (desk) => {
      if (!(await from.download(key, join(desk, "file"))))
        throw new StoreError(`${key} in ${from.name} vanished during the copy.`);
      await ledger.target.upload(key, join(desk, "file"));
    });
  }
  await destination.writeDocuments(job.target.documents, files.length > 0);
}

/** A job's plan, with the counts of some of its shares. */
export function resultOf(
  { plan }: SharedJob,
  tally: Tally,
  resumed: boolean,
  started: number,
): RechunkResult {
  const counts = plan.arrays.map(noCounts);
  for (const [array, more] of tally) addCounts(counts[array], more);
  const arrays = plan.arrays.map((array, index) => ({ ...array, ...counts[index] }));
  const seconds = (performance.now() - started) / 1000;
  return { ...plan, arrays, ...counts.reduce(addCounts, noCounts()), resumed, verified: false, seconds };
}
