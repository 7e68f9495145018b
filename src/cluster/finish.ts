import { join } from "node:path";
import { addCounts, noCounts } from "../engine/counts.js";
import type { RechunkResult } from "../engine/result.js";
import { resultOf } from "../engine/result.js";
import type { Destination } from "../engine/target/destination.js";
import { workFolder } from "../engine/target/shared.js";
import { downloadFile } from "../engine/transfer.js";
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
      await downloadFile(from, key, join(desk, "file"));
      await ledger.target.upload(key, join(desk, "file"));
    });
  }
  await destination.writeDocuments(job.target.documents, files.length > 0);
}

/** A job's plan, with the counts of some of its shares. */
export function tallyResult(
  { plan }: SharedJob,
  tally: Tally,
  resumed: boolean,
  started: number,
): RechunkResult {
  const counts = plan.arrays.map(noCounts);
  for (const [array, more] of tally) addCounts(counts[array], more);
  return resultOf(plan, { counts, resumed, verified: false }, started);
}
