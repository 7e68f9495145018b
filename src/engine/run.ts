import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { failure } from "../store/errors.js";
import type { Store, WritableStore } from "../store/store.js";
import { createBanks } from "./arena.js";
import { volume } from "./cells.js";
import { runRound } from "./dispatch.js";
import { createHost } from "./host.js";
import type { Job } from "./job.js";
import type { Progress } from "./options.js";
import type { Pool } from "./pool.js";
import { roundBytes, roundsOf } from "./rounds.js";
import type { Task } from "./task.js";
import { Work } from "./work.js";

/** Each array's passes, ready to run. */
export function worksOf({ copies, schedule }: Job, temp: string): Work[][] {
  return copies.map((copy, index) => {
    const { passes } = schedule.routes[index];
    const file = join(temp, `scratch-${index}`);
    const scratch =
      passes.length === 2 ? { file, groups: passes[0].tiling, tiles: passes[1].tiling } : undefined;
    return passes.map((pass) => new Work(copy, pass, scratch));
  });
}

/** How far the passes have come. An array's two passes count by their estimated durations. */
export function progressOf(works: readonly (readonly Work[])[]): Progress {
  let bytes = 0;
  let totalBytes = 0;
  for (const passes of works.filter(({ length }) => length > 0)) {
    const size = volume(passes[0].copy.sel) * passes[0].copy.source.itemSize;
    const seconds = (part: (work: Work) => number) =>
      passes.reduce((sum, work) => sum + work.pass.seconds * part(work), 0);
    bytes += Math.round(size * (seconds((work) => work.fraction()) / seconds(() => 1)));
    totalBytes += size;
  }
  return { bytes, totalBytes };
}

/** Where a job's data moves. */
interface Ends {
  readonly source: Store;
  readonly target: WritableStore;
  readonly temp: string;
}

/** Copies every array's chunks. It rejects at the first failure; closing the pool then stops the rest. */
export async function runWorks(
  job: Job,
  works: readonly Work[],
  pool: Pool,
  { source, target, temp }: Ends,
): Promise<void> {
  const rounds = roundsOf(works, job.schedule.budget);
  const bytes = rounds.reduce((most, round) => Math.max(most, roundBytes(round)), 0);
  const crewing = {
    pool,
    banks: createBanks(bytes, job.schedule.threads),
    places: {
      source: { name: source.name, folder: source.folder },
      target: {
        name: target.name,
        folder: target.folder ?? join(temp, "spool"),
        spooled: target.folder === undefined,
      },
      temp,
    },
    hostFor: (task: Task) => createHost(task, source, target),
  };
  for (const round of rounds) {
    const [{ scratch, pass }] = round.items;
    try {
      if (scratch && pass.kind === "split") writeFileSync(scratch.file, "", { flag: "a" });
    } catch (error) {
      throw failure(temp, "keep scratch in", "", error);
    }
    await runRound(round, crewing);
    if (scratch && pass.kind === "merge") rmSync(scratch.file);
  }
}
