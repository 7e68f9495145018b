import type { Encoded } from "../../codec/codec.js";
import type { Slots } from "../../schedule/index.js";
import { batchesOf, type Fetched, inMemory, type Read } from "../../source/index.js";
import type { ArrayLayout } from "../../zarr/index.js";
import type { Arena } from "../arena.js";
import type { MainThreadIo } from "../assignment.js";
import type { Counts } from "../counts.js";
import type { Call } from "../rpc.js";
import type { Team } from "../team.js";
import type { Loader, StepReads } from "./loader.js";

interface Parts {
  readonly io: Call<MainThreadIo>;
  readonly arena: Arena;
  readonly team: Team;
  readonly counts: Counts;
}

/**
 * Has the main thread fetch chunks ahead of their use, also across steps. Batches of reads are dealt out in turn, so
 * that a thread knows its own in advance. More requests are open than there are slots: the rest wait with their
 * bodies unread, which hides latency at no cost in memory.
 */
export class RemoteLoader implements Loader {
  readonly #parts: Parts;
  readonly #slots: Slots;
  /** Two cursors over the team's batches: the next to request, and the next whose reads are claimed. */
  readonly #upcoming: Iterator<Read[]>;
  readonly #offers: Iterator<Read[]>;
  readonly #pending: Promise<(Fetched | undefined)[]>[] = [];
  /** What is left of the batch in use, last first. */
  #arrived: (Fetched | undefined)[] = [];
  readonly #steps: Iterator<StepReads>;
  #reads: Iterator<Read> | undefined;
  #unclaimed = 0;
  #offered = 0;
  #foreseen = 0;
  #requested = 0;
  #loaded = 0;

  /** `steps` repeats the team's whole sequence of reads. */
  constructor(layout: ArrayLayout, slots: Slots, steps: () => Iterable<StepReads>, parts: Parts) {
    function* reads() {
      for (const step of steps()) yield* step.reads;
    }
    this.#steps = steps()[Symbol.iterator]();
    this.#parts = parts;
    this.#slots = slots;
    this.#upcoming = batchesOf(reads(), layout, slots.batch);
    this.#offers = batchesOf(reads(), layout, slots.batch);
    this.#request();
  }

  next(): Read | undefined {
    const reads: Iterator<Read> = this.#reads ?? this.#steps.next().value.reads[Symbol.iterator]();
    let read = reads.next();
    while (!read.done && !this.#claim()) read = reads.next();
    this.#reads = read.done ? undefined : reads;
    return read.value;
  }

  #claim(): boolean {
    const { size, rank } = this.#parts.team;
    if (size === 1) return true;
    if (this.#slots.batch === 1) return this.#offered++ % size === rank;
    if (this.#unclaimed === 0) {
      this.#unclaimed = this.#offers.next().value.length;
      this.#offered++;
    }
    this.#unclaimed--;
    return (this.#offered - 1) % size === rank;
  }

  async load(): Promise<Encoded | undefined> {
    if (this.#arrived.length === 0) await this.#nextBatch();
    const fetched = this.#arrived.pop();
    if (!fetched) return undefined;
    this.#parts.counts.bytesRead += fetched.bytesRead;
    return inMemory(
      this.#parts.arena.view(this.#address(this.#loaded - 1) + (fetched.at ?? 0), fetched.size),
    );
  }

  close(): void {}

  async #nextBatch(): Promise<void> {
    // The last batch's slot is free now, and the request that waits for it may fill it.
    const waiting = this.#loaded - 1 + this.#slots.count;
    this.#request(this.#loaded > 0 && waiting < this.#requested ? waiting : undefined);
    this.#arrived = (await this.#pending.shift())?.reverse() ?? [];
    this.#loaded++;
  }

  #address(id: number): number {
    return this.#slots.start + (id % this.#slots.count) * this.#slots.bytes;
  }

  /** Opens more requests, and releases one that is `waiting`. Each message wakes the main thread, so one does both. */
  #request(waiting?: number): void {
    const { io, team } = this.#parts;
    let release = waiting;
    while (this.#pending.length < this.#slots.requests) {
      const next = this.#upcoming.next();
      if (next.done) break;
      if (this.#foreseen++ % team.size !== team.rank) continue;
      const id = this.#requested++;
      const held = id >= this.#loaded + this.#slots.count;
      const fetched = io("fetch", { reads: next.value, id, address: this.#address(id), held, release });
      release = undefined;
      // A failure is reported when its turn comes.
      fetched.catch(() => {});
      this.#pending.push(fetched);
    }
    if (release !== undefined) void io("release", release);
  }
}
