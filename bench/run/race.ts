import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { counts, fastest, type Measurement, median, type Role } from "../report/results.js";
import { usage, warm, watchFolder } from "./disk.js";
import { timeProcess } from "./process.js";
import type { Settings } from "./settings.js";

/** Only peers are held to the cap; this stops a hang of anything else. */
const HANG_SECONDS = 1200;
/** The bounds of a peer's cap, unless `--cap` gives it. */
const CAP_SECONDS = { least: 5, most: 40 };
/** A run is repeated if the host stole over this share of it, but only so often for one contender. */
const STOLEN = { share: 0.05, repeats: 3, longRepeats: 1, longSeconds: 20 };

/** The folder inside a run's own in which scratch is watched. */
export const SCRATCH = "scratch";

/** When a contender gets fewer runs, or more. */
export const RUN_RULES =
  "A peer runs once if it is stopped at the cap, does not count, or is over 3 times slower than the fastest tool, " +
  "though the fastest peer that counts runs 3 times. Our own codecs' floor runs once if it is over 10% slower than the native one. " +
  `A run of which the host stole over ${STOLEN.share * 100}% is repeated, up to ${STOLEN.repeats} times for a contender, or once if it is long.`;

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
  readonly input?: string | undefined;
  /** Its most runs, whatever the flags say. */
  readonly runs?: number;
  /** The decoded bytes of a run, where a rate is wanted. */
  readonly bytes?: number;
  /** It puts scratch in `SCRATCH`, whose peak is wanted. */
  readonly hasScratch?: boolean;
  /** Called before each run, when nothing waits to be written. */
  prepare?(folder: string): unknown;
  env?(folder: string): Record<string, string>;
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
  /** A peer is stopped at this many times our own time. */
  readonly hopeless?: number;
}

function runsAgain(own: Measurement, all: readonly Measurement[]): boolean {
  if (own.outcome !== "ok") return false;
  if (own.seconds.length === 0 || own.role === "ours") return true;
  const within = (factor: number, rivals: readonly Measurement[]) =>
    median(own) <= factor * median(fastest(rivals) ?? own);
  const floors = all.filter(({ role }) => role === "floor");
  if (own.role === "floor") return own.name !== "node-floor" || within(1.1, floors);
  if (!counts(own)) return false;
  const tools = all.filter((other) => other.role !== "floor" && counts(other));
  const peers = tools.filter(({ role }) => role === "peer");
  return within(3, tools) || (own.seconds.length < 3 && within(1, peers));
}

function peerCap({ hopeless }: Race, all: readonly Measurement[]): number {
  const ours = fastest(all.filter(({ role }) => role === "ours"));
  const seconds = ours && hopeless ? Math.ceil(hopeless * median(ours)) : Infinity;
  return Math.max(CAP_SECONDS.least, Math.min(CAP_SECONDS.most, seconds));
}

/** The files and bytes of each entrant's last output that was checked. */
const checkedSizes = new WeakMap<Entrant, string>();

/** Checking takes as long as a run, so it is left out for an output of exactly the size of one that passed. */
async function check(entrant: Entrant, folder: string, stdout: string): Promise<void> {
  const { files, bytes } = usage(folder);
  const size = `${files} ${bytes}`;
  if (files === 0 || checkedSizes.get(entrant) !== size) await entrant.check(folder, stdout);
  checkedSizes.set(entrant, size);
}

/** Adds a run to a measurement. Returns false, and adds no time, if the run is to be repeated. */
async function runOnce(entrant: Entrant, into: Measurement, folder: string, cap: number): Promise<boolean> {
  const limit = entrant.role === "peer" ? cap : HANG_SECONDS;
  if (entrant.input) warm(entrant.input);
  // No run should pay for writing back or removing an earlier one's output.
  spawnSync("sync");
  await entrant.prepare?.(folder);
  const peakScratch = entrant.hasScratch ? watchFolder(join(folder, SCRATCH)) : undefined;
  const finish = await timeProcess(entrant.command(folder), limit, entrant.env?.(folder));
  if (peakScratch) into.scratchBytes = Math.max(into.scratchBytes ?? 0, peakScratch());
  into.peakBytes = Math.max(into.peakBytes, finish.peakBytes);
  const repeats = finish.seconds > STOLEN.longSeconds ? STOLEN.longRepeats : STOLEN.repeats;
  if (finish.stolen > STOLEN.share && into.repeats < repeats && !finish.capped && !finish.failure) {
    into.repeats++;
    return false;
  }
  into.stolen = Math.max(into.stolen, finish.stolen);
  if (finish.capped) {
    into.outcome = "capped";
    into.seconds = [limit];
    return true;
  }
  try {
    if (finish.failure) throw new Error(finish.failure);
    await check(entrant, folder, finish.stdout);
    into.seconds.push(entrant.timesItself ? Number.parseFloat(finish.stdout) : finish.seconds);
  } catch (error) {
    into.outcome = "failed";
    into.note = (error as Error).message;
  }
  return true;
}

/** Runs the entrants in turn, round after round, and checks their outputs. */
export async function runRace(section: string, race: Race, settings: Settings): Promise<Measurement[]> {
  const { subject, entrants, limitBytes } = race;
  const outputs = join(settings.folder, "outputs");
  rmSync(outputs, { recursive: true, force: true });
  mkdirSync(outputs, { recursive: true });
  // Without a journal, ext4 is slow to create files where many were just deleted. This spreads the runs apart.
  spawnSync("chattr", ["+T", outputs]);
  const all = entrants.map(
    ({ name, role, version, unable, bytes }): Measurement => ({
      ...{ section, subject, name, role, version, limitBytes, threads: settings.threads },
      ...{
        outcome: unable ? "unable" : "ok",
        note: unable,
        seconds: [],
        peakBytes: 0,
        stolen: 0,
        repeats: 0,
        bytes,
      },
    }),
  );
  for (let round = 1; round <= Math.min(settings.runs, race.runs ?? Infinity); round++) {
    // A run inherits the state of the machine's memory from the one before, so every other round goes backwards.
    for (const [index, own] of round % 2 === 1 ? all.entries() : [...all.entries()].reverse()) {
      if (!runsAgain(own, all) || round > (entrants[index].runs ?? Infinity)) continue;
      for (let kept = false; !kept; ) {
        const folder = mkdtempSync(join(outputs, "run-"));
        kept = await runOnce(entrants[index], own, folder, settings.cap ?? peerCap(race, all));
        rmSync(folder, { recursive: true, force: true });
        if (!kept)
          console.error(
            `${section}, ${subject}, run ${round}: ${own.name} is repeated, as the host stole time`,
          );
      }
      const result = own.outcome === "ok" ? `${own.seconds.at(-1)?.toFixed(3)} s` : (own.note ?? own.outcome);
      console.error(`${section}, ${subject}, run ${round}: ${own.name} ${result}`);
    }
  }
  return all;
}
