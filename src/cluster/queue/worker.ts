import { once } from "node:events";
import type { Job } from "bullmq";
import { UnsupportedError } from "../../codec/errors.js";
import { leaseMilliseconds } from "../../commit/index.js";
import type { Tally } from "../../engine/internal.js";
import { ArgumentError } from "../../grid/errors.js";
import { Scope } from "../../store/scope.js";
import { openQueue, QUEUE_NAME, queueFailure, RECONNECT_MILLISECONDS, withTimeout } from "./connection.js";
import { OutsideError } from "./roots.js";
import { type Machine, Sessions } from "./session.js";
import { parseTask, type Task } from "./task.js";

/** A task fails once this many workers have died while running it, since it may be the cause. */
const MOST_STALLS = 5;
const STALL_CHECKS_PER_LEASE = 6;

/** What a worker tells its operator. */
interface WorkerEvents {
  onReady(queue: string): void;
  onStart?(task: Task): void;
  onDone(task: Task, seconds: number): void;
  onWarning(message: string): void;
}

/** Runs a queue's tasks, one at a time, until the signal. The task under way is then handed back. */
export function runWorker(
  url: string,
  machine: Machine,
  signal: AbortSignal,
  events: WorkerEvents,
): Promise<void> {
  return Scope.run(signal, async (scope) => {
    const opened = await openQueue(scope, url, "rechunkit worker", events.onWarning);
    const { bullmq, connection, name, onError } = opened;
    const sessions = new Sessions(machine);
    scope.defer(() => sessions.end());
    let running: Promise<unknown> = Promise.resolve();

    async function run(job: Job, token: string | undefined): Promise<Tally> {
      const started = performance.now();
      try {
        const task = parseTask(job.data);
        events.onStart?.(task);
        const tally = await sessions.run(task, scope.signal);
        events.onDone(task, (performance.now() - started) / 1000);
        return tally;
      } catch (error) {
        if (scope.signal.aborted) {
          await withTimeout(job.moveToWait(token));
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
    scope.defer(() => Promise.allSettled([withTimeout(worker.close()), running]));
    await scope.wait(worker.waitUntilReady()).catch((error) => Promise.reject(queueFailure(name, error)));
    events.onReady(name);
    if (!scope.signal.aborted) await once(scope.signal, "abort");
  });
}
