import { checkRoom, type ProgressRecord, type Room, roomIn, tempFolderFor } from "../commit/index.js";
import { formatBytes } from "../grid/bytes.js";
import { BudgetError } from "../grid/errors.js";
import { machineMemory } from "../run/index.js";
import { routeFor, scratchBytesOf } from "../schedule/index.js";
import type { Store } from "../store/store.js";
import type { PlannedJob } from "./job.js";
import { LocalScratch } from "./local-scratch.js";
import type { Settings } from "./options.js";
import { reportPlan } from "./report.js";

/** Less of a spool in memory than this is lost in the allowance. */
const MEMORY_WORTH_A_NOTICE = 2 ** 24;

/** Where an earlier job has put some of an array in scratch without bands, goes on that way, so that none is read again. */
function keepingScratch(job: PlannedJob, temp: string, before: ProgressRecord | undefined): PlannedJob {
  const recorded = new Map(before?.arrays.map(({ path, scratch }) => [path, scratch]));
  const arrays = job.arrays.map((array) => {
    const scratch = recorded.get(array.layout.path);
    if (!scratch) return array;
    const route = routeFor(array.copy, {
      ...job.resources,
      maxScratch: undefined,
      bandBytes: Infinity,
      localTarget: false,
    });
    if (route.passes.length < 2 || scratchBytesOf(array.copy, route) > (job.resources.maxScratch ?? Infinity))
      return array;
    const whole = { ...array, route };
    return new LocalScratch(whole, temp).slab(route.passes[0], [], scratch).run.fraction() > 0
      ? whole
      : array;
  });
  return { ...job, arrays };
}

/**
 * The cap for scratch that does not fit: the target may share its disk, so at most half of the room. It is a power of
 * two, so that a resumed job most likely has the same bands.
 */
export function scratchWithin(room: number): number {
  return Math.floor(2 ** Math.floor(Math.log2(room / 2)));
}

/** Says that a job was planned again, and what that costs. */
export function replannedNotice(lack: string, cap: number, reads: number, readsBefore: number): string {
  const cost = reads > readsBefore ? `${reads} reads instead of ${readsBefore}` : "no extra reads";
  return `${lack} The copy is planned within ${formatBytes(cap)}, with ${cost}. --temp-dir names another place.`;
}

/** Warns of uploads that may not fit beside scratch. That is no refusal, since chunks mostly compress. */
function spoolNotices({ bytes, place, inMemory }: Room, scratchBytes: number, spoolBytes: number): string[] {
  const free = bytes - scratchBytes;
  const lack = spoolBytes > free ? `, but ${place} has ${formatBytes(free)} for them` : undefined;
  const where = lack ?? (inMemory && spoolBytes > MEMORY_WORTH_A_NOTICE && ` of ${place} beyond --max-mem`);
  return where
    ? [
        `Uploads may take up to ${formatBytes(spoolBytes, Math.ceil)}${where}. Name another place with --temp-dir, or choose smaller chunks or shards.`,
      ]
    : [];
}

/** Chooses a job's temporary folder, if it needs one, and plans the job again if its scratch does not fit there. */
export function fitScratch(
  planned: PlannedJob,
  target: Store,
  { tempDir }: Settings,
  before: ProgressRecord | undefined,
): { job: PlannedJob; temp: string | undefined } {
  const needsTemp = ({ arrays }: PlannedJob) =>
    target.folder === undefined ||
    planned.temp !== undefined ||
    arrays.some(({ route, layout }) => route.passes.length > 1 || layout.variable);
  if (!needsTemp(planned)) return { job: planned, temp: undefined };
  const temp = planned.temp ?? tempFolderFor(target, tempDir, before?.temp);
  let job = keepingScratch(planned, temp, before);
  const wanted = reportPlan(job);
  const room = roomIn(temp, () => machineMemory().available - wanted.memoryBytes);
  const notices = [...job.notices];
  if (wanted.scratchBytes > room.bytes) {
    const resources = { ...job.resources, maxScratch: scratchWithin(room.bytes) };
    try {
      const arrays = job.arrays.map((array) =>
        scratchBytesOf(array.copy, array.route) > room.bytes
          ? { ...array, route: routeFor(array.copy, resources) }
          : array,
      );
      job = { ...job, arrays };
      notices.push(
        replannedNotice(
          room.lack(wanted.scratchBytes),
          resources.maxScratch,
          reportPlan(job).reads,
          wanted.reads,
        ),
      );
    } catch (error) {
      // Where nothing fits, the lack of room is what to report.
      if (!(error instanceof BudgetError)) throw error;
    }
  }
  const { scratchBytes, spoolBytes } = reportPlan(job);
  notices.push(...checkRoom(room, scratchBytes));
  if (target.folder === undefined) notices.push(...spoolNotices(room, scratchBytes, spoolBytes));
  return { job: { ...job, notices }, temp: needsTemp(job) ? temp : undefined };
}
