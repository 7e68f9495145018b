import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { Pool } from "../engine/pool.js";
import { Scope } from "../engine/scope.js";
import type { Tally } from "./runner.js";
import { type Machine, openSession, type Session } from "./session.js";
import type { Task } from "./task.js";

/** A job's memory is given back after this long without a task. */
const IDLE_MILLISECONDS = 30_000;

/** A job's memory is freed only by a collection, which nothing else would cause before the next job takes its own. */
function collectGarbage(): void {
  setFlagsFromString("--expose-gc");
  runInNewContext("gc")();
}

/** Keeps the last task's job open, since the next task is most likely of the same. */
export class Sessions {
  readonly #machine: Machine;
  #open: { key: string; session: Promise<Session>; end(): Promise<unknown> } | undefined;
  /** The next job's threads, of which the first is started while the worker waits. */
  #spare: Pool | undefined;
  #closing: Promise<unknown> = Promise.resolve();
  #idle: NodeJS.Timeout | undefined;

  constructor(machine: Machine) {
    this.#machine = machine;
    this.warm();
  }

  warm(): void {
    this.#spare ??= new Pool();
    this.#spare.grow(1);
  }

  async end(): Promise<void> {
    await Promise.all([this.close(), this.#spare?.close()]);
  }

  async run(task: Task, signal: AbortSignal): Promise<Tally> {
    clearTimeout(this.#idle);
    const key = JSON.stringify({ ...task, round: 0, share: 0 });
    if (this.#open?.key !== key) await this.close();
    this.#open ??= this.#start(key, task);
    try {
      const tally = await (await this.#open.session)(task, signal);
      this.#idle = setTimeout(() => this.close(), IDLE_MILLISECONDS);
      return tally;
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  close(): Promise<unknown> {
    clearTimeout(this.#idle);
    if (this.#open)
      this.#closing = this.#open
        .end()
        .then(() => new Promise(setImmediate))
        .then(collectGarbage);
    this.#open = undefined;
    return this.#closing;
  }

  #start(key: string, task: Task) {
    const stop = new AbortController();
    const pool = this.#spare ?? new Pool();
    this.#spare = undefined;
    let ended: Promise<unknown>;
    const session = new Promise<Session>((resolve, reject) => {
      ended = Scope.run(stop.signal, async (scope) => {
        resolve(await scope.wait(openSession(scope, task, scope.own(pool), this.#machine)));
        await scope.wait(new Promise(() => {}));
      }).catch(reject);
    });
    const end = () => {
      stop.abort();
      return ended;
    };
    return { key, session, end };
  }
}
