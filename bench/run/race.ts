import { spawnSync } from "node:child_process";
import { closeSync, mkdirSync, mkdtempSync, openSync, readdirSync, readSync, rmSync } from "node:fs";
import { join } from "node:path";
import { counts, fastest, type Measurement, median, type Role } from "../report/results.js";
import { timeProcess } from "./process.js";
import type { Settings } from "./settings.js";

/** Only peers are held to the cap; this stops a hang of anything else. */
const HANG_SECONDS = 300;

/** When a contender gets fewer runs. */
export const FEWER_RUNS =
  "A peer runs once if it is stopped at the cap, does not count, or is over 3 times slower than the fastest tool, " +
  "though the fastest peer that counts runs 3 times. A floor over 10% slower than the other runs once.";

/** A process to measure. Each run gets an empty folder. */
export interface Entrant {
  readonly name: string;
  readonly role: Role;
  readonly version: string;
  /** Why it cannot do this job, if so. */
  readonly unable?: string | undefined;
  /** Its output starts with its seconds, which leave out start-up. */
  readonly timesItself?: boolean;
  /** The folder that it reads, which is brought into the page cache before each run. */
  readonly input?: string;
  readonly env?: Record<string, string>;
  command(folder: string): string[];
  /** Throws if the run's output is wrong. */
  check(folder: string, stdout: string): unknown;
}

/** Entrants that are compared with each other. */
export interface Race {
  readonly subject: string;
  readonly entrants: readonly Entrant[];
  /** Our limit on resident memory, where one applies. */
  readonly limitBytes?: number;
  /** The most runs of each entrant, whatever the flags say. */
  readonly runs?: number;
}

function runsAgain(own: Measurement, all: readonly Measurement[]): boolean {
  if (own.outcome !== "ok") return false;
  if (own.seconds.length === 0 || own.role === "ours") return true;
  const within = (factor: number, rivals: readonly Measurement[]) =>
    median(own) <= factor * median(fastest(rivals) ?? own);
  const floors = all.filter(({ role }) => role === "floor");
  if (own.role === "floor") return within(1.1, floors);
  if (!counts(own)) return false;
  const tools = all.filter((other) => other.role !== "floor" && counts(other));
  const peers = tools.filter(({ role }) => role === "peer");
  return within(3, tools) || (own.seconds.length < 3 && within(1, peers));
}

/** Some systems drop cached pages that have been idle for a minute, as a slow peer's run leaves the others' input. */
function warm(folder: string): void {
  const window = new Uint8Array(2 ** 20);
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    if (entry.isDirectory()) warm(join(folder, entry.name));
    else {
      const fd = openSync(join(folder, entry.name), "r");
      while (readSync(fd, window) === window.length);
      closeSync(fd);
    }
  }
}

async function runOnce(entrant: Entrant, into: Measurement, folder: string, cap: number): Promise<void> {
  const limit = entrant.role === "peer" ? cap : HANG_SECONDS;
  if (entrant.input) warm(entrant.input);
  const finish = await timeProcess(entrant.command(folder), limit, entrant.env);
  into.peakBytes = Math.max(into.peakBytes, finish.peakBytes);
  if (finish.capped) {
    into.outcome = "capped";
    into.seconds = [limit];
    return;
  }
  try {
    if (finish.failure) throw new Error(finish.failure);
    await entrant.check(folder, finish.stdout);
    into.seconds.push(entrant.timesItself ? Number.parseFloat(finish.stdout) : finish.seconds);
  } catch (error) {
    into.outcome = "failed";
    into.note = (error as Error).message;
  }
}

/** Runs the entrants in turn, round after round, and checks every output. */
export async function runRace(section: string, race: Race, settings: Settings): Promise<Measurement[]> {
  const { subject, entrants, limitBytes } = race;
  const outputs = join(settings.folder, "outputs");
  rmSync(outputs, { recursive: true, force: true });
  mkdirSync(outputs, { recursive: true });
  // Without a journal, ext4 is slow to create files where many were just deleted. This spreads the runs apart.
  spawnSync("chattr", ["+T", outputs]);
  const all = entrants.map(
    ({ name, role, version, unable }): Measurement => ({
      ...{ section, subject, name, role, version, limitBytes, threads: settings.threads },
      ...{ outcome: unable ? "unable" : "ok", note: unable, seconds: [], peakBytes: 0 },
    }),
  );
  for (let round = 1; round <= Math.min(settings.runs, race.runs ?? Infinity); round++) {
    for (const [index, own] of all.entries()) {
      if (!runsAgain(own, all)) continue;
      const folder = mkdtempSync(join(outputs, "run-"));
      // No run should pay for writing back an earlier one's pages.
      spawnSync("sync");
      await runOnce(entrants[index], own, folder, settings.cap);
      rmSync(folder, { recursive: true, force: true });
      const result = own.outcome === "ok" ? `${own.seconds.at(-1)?.toFixed(3)} s` : (own.note ?? own.outcome);
      console.error(`${section}, ${subject}, run ${round}: ${own.name} ${result}`);
    }
  }
  return all;
}
