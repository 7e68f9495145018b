import type { Encoded } from "../../codec/codec.js";
import type { ArrayLayout } from "../../zarr/layout.js";
import type { Arena } from "../arena.js";
import { Locator } from "../locator.js";
import type { Call } from "../rpc.js";
import type { Slots } from "../schedule/buffers.js";
import type { Counts, Fetched, Host } from "../task.js";
import type { Team } from "../team.js";
import { inMemory, type Loader, type Read } from "./loader.js";

interface Parts {
  readonly host: Call<Host>;
  readonly arena: Arena;
  readonly team: Team;
  readonly counts: Counts;
}

/**
 * Has the main thread fetch chunks ahead of their use, also across steps. Reads are dealt out in turn, so that a
 * thread knows its own in advance. More requests are open than there are slots: the rest wait with their bodies
 * unread, which hides latency at no cost in memory.
 */
export class RemoteLoader implements Loader {
  readonly #parts: Parts;
  readonly #slots: Slots;
  readonly #upcoming: Iterator<Read>;
  readonly #locator: Locator;
  readonly #pending: Promise<Fetched | undefined>[] = [];
  #offered = 0;
  #foreseen = 0;
  #requested = 0;
  #loaded = 0;

  /** `upcoming` repeats the team's whole sequence of reads. */
  constructor(layout: ArrayLayout, slots: Slots, upcoming: Iterator<Read>, parts: Parts) {
    this.#parts = parts;
    this.#slots = slots;
    this.#upcoming = upcoming;
    this.#locator = new Locator(layout, () => undefined);
    this.#request();
  }

  claim(): boolean {
    return this.#offered++ % this.#parts.team.size === this.#parts.team.rank;
  }

  key(coords: readonly number[]): string {
    return this.#locator.key(coords);
  }

  async load(): Promise<Encoded | undefined> {
    // The last chunk's slot is free now, and the request that waits for it may fill it.
    const waiting = this.#loaded - 1 + this.#slots.count;
    if (this.#loaded > 0 && waiting < this.#requested) void this.#parts.host("release", waiting);
    this.#request();
    const fetched = await this.#pending.shift();
    const address = this.#address(this.#loaded++);
    if (!fetched) return undefined;
    this.#parts.counts.bytesRead += fetched.bytesRead;
    return inMemory(this.#parts.arena.view(address, fetched.size));
  }

  close(): void {}

  #address(id: number): number {
    return this.#slots.start + (id % this.#slots.count) * this.#slots.bytes;
  }

  #request(): void {
    const { host, team } = this.#parts;
    while (this.#pending.length < this.#slots.requests) {
      const next = this.#upcoming.next();
      if (next.done) return;
      if (this.#foreseen++ % team.size !== team.rank) continue;
      const id = this.#requested++;
      const held = id >= this.#loaded + this.#slots.count;
      const fetched = host("fetch", { ...next.value, id, address: this.#address(id), held });
      // A failure is reported when its turn comes.
      fetched.catch(() => {});
      this.#pending.push(fetched);
    }
  }
}
