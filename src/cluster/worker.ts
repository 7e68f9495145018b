import { once } from "node:events";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import type { Job } from "bullmq";
import { UnsupportedError } from "../codec/errors.js";
import { Pool } from "../engine/pool.js";
import { Scope } from "../engine/scope.js";
import { leaseMilliseconds } from "../engine/target/claim.js";
import { ArgumentError } from "../grid/errors.js";
import { briefly, openQueue, QUEUE_NAME, RECONNECT_MILLISECONDS } from "./queue.js";
import { OutsideError } from "./roots.js";
import type { Tally } from "./runner.js";
import { type Machine, openSession, type Session } from "./session.js";
import { parseTask, type Task } from "./task.js";

/** A task that outlives this many workers may be what kills them. */
const MOST_STALLS = 5;
const STALL_CHECKS_PER_LEASE = 6;
/** A job's memory is given back after this long without a task. */
const IDLE_MILLISECONDS = 30_000;

/** What a worker tells its operator. */
export interface WorkerEvents {
  onReady(queue: string): void;
  onDone(task: Task, seconds: number): void;
  onWarning(message: string): void;
}

/** A job's memory is freed only by a collection, which nothing else would cause before the next job takes its own. */
function collectGarbage(): void {
  setFlagsFromString("--expose-gc");
  runInNewContext("gc")();
}

/** Keeps the last task's job open, since the next task is most likely of the same. */
class Sessions {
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

/** Runs a queue's tasks, one at a time, until the signal. The task under way is then handed back. */
export function runWorker(
  url: string,
  machine: Machine,
  signal: AbortSignal,
  events: WorkerEvents,
): Promise<void> {
  return Scope.run(signal, async (scope) => {
    const { bullmq, connection, name, onError } = await openQueue(
      scope,
      url,
      "rechunkit worker",
      events.onWarning,
    );
    const sessions = new Sessions(machine);
    scope.defer(() => sessions.end());
    let running: Promise<unknown> = Promise.resolve();

    async function run(job: Job, token: string | undefined): Promise<Tally> {
      const started = performance.now();
      try {
        const task = parseTask(job.data);
        const tally = await sessions.run(task, scope.signal);
        events.onDone(task, (performance.now() - started) / 1000);
        return tally;
      } catch (error) {
        if (scope.signal.aborted) {
          await briefly(job.moveToWait(token));
          throw new bullmq.WaitingError();
        }
        const { message } = error as Error;
        events.onWarning(`Task ${job.id} failed: ${message}`);
        const hopeless = [OutsideError, ArgumentError, UnsupportedError].some(
          (kind) => error instanceof kind,
        );
        throw hopeless ? new bullmq.UnrecoverableError(message) : error;
      }
    }

    const lease = leaseMilliseconds();
    const worker = new bullmq.Worker(
      QUEUE_NAME,
      (job, token) => {
        running = run(job, token);
        return running;
      },
      {
        connection,
        lockDuration: lease,
        stalledInterval: Math.ceil(lease / STALL_CHECKS_PER_LEASE),
        maxStalledCount: MOST_STALLS,
        runRetryDelay: RECONNECT_MILLISECONDS,
      },
    )
      .on("error", onError)
      .on("drained", () => scope.signal.aborted || sessions.warm());
    scope.defer(() => Promise.allSettled([briefly(worker.close()), running]));
    await scope.wait(worker.waitUntilReady());
    events.onReady(name);
    if (!scope.signal.aborted) await once(scope.signal, "abort");
  });
}
