import { join } from "node:path";
import type { Store, WritableStore } from "../store/store.js";
import { type Banks, createBanks } from "./arena.js";
import { runRound } from "./dispatch.js";
import { createHost } from "./host.js";
import type { Pool } from "./pool.js";
import { roundBytes, roundsOf } from "./rounds.js";
import type { Allotment } from "./schedule/budget.js";
import type { Resources } from "./schedule/buffers.js";
import type { Task } from "./task.js";
import type { Work } from "./work.js";

/** How the engine reads a store. */
export function accessTo(store: Store): Resources["source"] {
  if (store.folder !== undefined) return "local";
  return store.buffers ? "buffered" : "streamed";
}

/** What passes read and write. Those that write nothing need only the source. */
export interface Ends {
  readonly source: Store;
  readonly target?: WritableStore;
  readonly temp?: string;
  /** The target may hold torn objects of an interrupted job. */
  readonly resumed?: boolean;
  /** Where a local target's objects are made, if other processes write it too. */
  readonly staging?: string | undefined;
  /** Holds scratch that is cut into objects. */
  readonly scratch?: Store;
}

/** A job's threads and its one working memory. */
export class Engine {
  readonly #pool: Pool;
  readonly #banks: Banks;
  readonly #bytes: number;

  /** The memory is sized for `works`, which are all the passes that will run, or ones as large. */
  constructor(pool: Pool, { budget, threads }: Allotment, works: readonly Work[]) {
    this.#pool = pool;
    this.#bytes = roundsOf(works, budget).reduce((most, round) => Math.max(most, roundBytes(round)), 0);
    this.#banks = createBanks(this.#bytes, threads);
  }

  /** Runs what is left of the passes, in order. It rejects at the first failure; closing the pool then stops the rest. */
  async run(works: readonly Work[], ends: Ends): Promise<void> {
    const { source, target, temp = "", resumed = false, staging, scratch } = ends;
    const crewing = {
      pool: this.#pool,
      banks: this.#banks,
      places: {
        source: { name: source.name, folder: source.folder },
        target: {
          name: target?.name ?? "",
          folder: target?.folder ?? join(temp, "spool"),
          spooled: target?.folder === undefined,
          resumed,
          staging,
        },
        temp,
      },
      hostFor: (task: Task) => createHost(task, source, target, scratch),
    };
    for (const round of roundsOf(works, this.#bytes)) await runRound(round, crewing);
  }
}
