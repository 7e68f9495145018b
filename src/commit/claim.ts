import { randomUUID } from "node:crypto";
import { readFileSync, readlinkSync } from "node:fs";
import { hostname } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import * as v from "valibot";
import { codeOf, StoreError } from "../store/errors.js";
import type { WritableStore } from "../store/store.js";

/** Claims are files in the target's root whose names start with this. */
export const CLAIM = ".rechunkit-claim-";

/** A claim from another machine expires once it has not changed for this long. */
export const leaseMilliseconds = () => Number(process.env.RECHUNKIT_LEASE_MS) || 30_000;
const BEATS_PER_LEASE = 6;

const Holder = v.object({ host: v.string(), machine: v.string(), pid: v.number(), born: v.string() });
type Holder = v.InferOutput<typeof Holder>;

function ifLinux(read: () => string): string {
  try {
    return read();
  } catch {
    return "";
  }
}

/** A process's state and start time, which tell it from a zombie and from a later one with its number. */
function processStat(pid: number): { state: string; born: string } {
  const fields = ifLinux(() => readFileSync(`/proc/${pid}/stat`, "utf8"))
    .replace(/^.*\) /s, "")
    .split(" ");
  return { state: fields[0], born: fields[19] ?? "" };
}

function thisProcess(): Holder {
  // Process numbers compare only within one boot and one container.
  const boot = ifLinux(() => readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim());
  const machine = `${hostname()} ${boot} ${ifLinux(() => readlinkSync("/proc/self/ns/pid"))}`;
  return { host: hostname(), machine, pid: process.pid, born: processStat(process.pid).born };
}

function isRunning({ pid, born }: Holder): boolean {
  try {
    process.kill(pid, 0);
  } catch (error) {
    if (codeOf(error) !== "EPERM") return false;
  }
  const now = processStat(pid);
  return now.state !== "Z" && (now.born === "" || now.born === born);
}

/** The job that holds a claim, or `undefined` if it is dead or gone. */
async function liveHolder(
  store: WritableStore,
  key: string,
  signal?: AbortSignal,
): Promise<Holder | undefined> {
  const read = async () => Buffer.from((await store.get(key, 4096)) ?? []).toString();
  const first = await read();
  const holder = v.safeParse(v.pipe(v.string(), v.parseJson(), Holder), first);
  if (!holder.success) return undefined;
  if (holder.output.machine === thisProcess().machine)
    return isRunning(holder.output) ? holder.output : undefined;
  // Clocks differ between machines, so watch for a heartbeat instead of reading its age.
  for (let look = 0; look < 4 * BEATS_PER_LEASE; look++) {
    await sleep(leaseMilliseconds() / BEATS_PER_LEASE / 4, undefined, { signal });
    const now = await read();
    if (now !== first) return now === "" ? undefined : holder.output;
  }
  return undefined;
}

/** The error for a target that is no longer what a job took it for. */
export const changedMeanwhile = ({ name }: WritableStore) =>
  new StoreError(`The target ${name} was changed by another job while this one started.`);

/** Throws if a live job has a claim on the store, other than the one whose keys start with `own`. Returns the keys of the dead claims. */
export async function checkUnclaimed(
  store: WritableStore,
  name: string,
  signal?: AbortSignal,
  own?: string,
): Promise<string[]> {
  const { files = [] } = (await store.list?.("", { prefix: CLAIM })) ?? {};
  const keys = files.filter((key) => !own || !key.startsWith(own));
  const holder = (await Promise.all(keys.map((key) => liveHolder(store, key, signal)))).find(Boolean);
  if (!holder) return keys;
  throw new StoreError(
    `The target ${name} is being written by another job, process ${holder.pid} on ${holder.host}. Wait for it, or stop it.`,
  );
}

/**
 * A job's sole right to write a target. Each job writes a file of its own and then looks for others, which needs
 * no atomic operation from the store: of two that start together, at least one sees the other and stops.
 *
 * A job that takes over deletes the dead claim, which a heartbeat that was held up would put back. So a claim has a
 * second file, its seal, that is written only once. It names no holder, so every version deletes it with the first.
 */
export class Claim {
  private readonly key = CLAIM + randomUUID();
  private readonly seal = `${this.key}-seal`;
  private readonly holder = thisProcess();
  private beats = 0;
  private lastBeat = 0;

  constructor(private store: WritableStore) {}

  async take(name: string, signal?: AbortSignal): Promise<void> {
    await this.write();
    // Watching a claim from another machine takes a whole lease, during which this one's heartbeat must go on.
    let beating: Promise<unknown> | undefined;
    const timer = setInterval(() => {
      beating ??= this.write()
        .catch(() => {})
        .finally(() => {
          beating = undefined;
        });
    }, leaseMilliseconds() / BEATS_PER_LEASE);
    try {
      await this.store.set(this.seal, Buffer.from("\n"));
      const dead = await checkUnclaimed(this.store, name, signal, this.key);
      await this.checkHeld();
      for (const key of dead) await this.store.delete(key);
    } finally {
      clearInterval(timer);
      await beating;
    }
  }

  /** Writes a heartbeat, if one is due or `now` is set. Throws if another job took this one for dead. */
  async renew(now = false): Promise<void> {
    if (!now && performance.now() - this.lastBeat < leaseMilliseconds() / BEATS_PER_LEASE) return;
    // The first look keeps a heartbeat out of a target that was removed. The second tells if it came too late.
    await this.checkHeld();
    await this.write();
    await this.checkHeld();
  }

  /** Follows the claim's folder to a new name. */
  moveTo(store: WritableStore): void {
    this.store = store;
  }

  async release(): Promise<void> {
    await Promise.all([this.store.delete(this.key), this.store.delete(this.seal)]);
  }

  private async checkHeld(): Promise<void> {
    if (await this.store.get(this.seal, 4096)) return;
    throw new StoreError(
      `The claim on ${this.store.name} is gone: another job took it over, or it was removed.`,
    );
  }

  private write(): Promise<void> {
    this.lastBeat = performance.now();
    return this.store.set(this.key, Buffer.from(JSON.stringify({ ...this.holder, beat: this.beats++ })));
  }
}
