import type { Worker } from "node:worker_threads";
import { RechunkitError } from "../grid/errors.js";
import { Arena, type Banks } from "./arena.js";
import type { Assignment, MainThreadIo, ThreadApi } from "./assignment.js";
import type { Counts } from "./counts.js";
import { type Call, connect } from "./rpc.js";
import { spawnWorker } from "./spawn.js";

interface Thread {
  readonly worker: Worker;
  readonly call: Call<ThreadApi>;
  /** Serves the running assignment. */
  io?: MainThreadIo;
  /** Rejects the running assignment. */
  fail?(error: Error): void;
  crash?: Error;
}

/**
 * A job's worker threads. Unlike the usual pool it addresses each thread, because the threads of a team must all run at
 * once, each on its own part of the memory, and call back while they run.
 */
export class Pool {
  readonly #threads: Thread[] = [];
  #closed = false;
  /** Set if assignments run on this thread: it resolves when the last has ended. */
  #here: Promise<unknown> | undefined;

  /** Runs assignments on this thread, and so starts none. Each pass must be for one thread, and brief. */
  useThisThread(): void {
    this.#here ??= Promise.resolve();
  }

  /** Starts threads until there are `count`. */
  grow(count: number): void {
    while (this.#threads.length < count && !this.#closed) this.#threads.push(startThread());
  }

  /** Runs an assignment on its thread, which must be idle. */
  run(assignment: Assignment, io: MainThreadIo): Promise<Counts> {
    if (this.#here && !this.#closed) {
      const counts = runHere(assignment, io);
      this.#here = counts.catch(() => {});
      return counts;
    }
    return new Promise((resolve, reject) => {
      this.grow(assignment.thread + 1);
      const thread = this.#threads[assignment.thread];
      if (this.#closed || thread.crash)
        throw thread?.crash ?? new RechunkitError("The job has been stopped.");
      thread.io = io;
      thread.fail = (error) =>
        reject(
          Object.assign(error, {
            message: `${assignment.copy.source.path || "The array"}: ${error.message}`,
          }),
        );
      thread.call("run", assignment).then(resolve, reject);
    });
  }

  /** Ends every thread, whatever it is doing. An assignment on this thread runs to its end. */
  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all([this.#here, ...this.#threads.map(({ worker }) => worker.terminate())]);
  }
}

const arenas = new WeakMap<Banks, Arena>();

async function runHere(assignment: Assignment, io: MainThreadIo): Promise<Counts> {
  const { runAssignment } = await import("./thread/run-assignment.js");
  const { banks } = assignment;
  const arena = arenas.get(banks) ?? new Arena(banks, 0);
  arenas.set(banks, arena);
  const call = async (method: keyof MainThreadIo, ...args: unknown[]) => Reflect.apply(io[method], io, args);
  return runAssignment(assignment, arena, call as Call<MainThreadIo>);
}

function startThread(): Thread {
  const worker = spawnWorker();
  const io = () => thread.io as MainThreadIo;
  const thread: Thread = {
    worker,
    call: connect<MainThreadIo, ThreadApi>(worker, {
      fetch: (request) => io().fetch(request),
      release: (id) => io().release(id),
      upload: (...args) => io().upload(...args),
      scratchHead: (...args) => io().scratchHead(...args),
      scratchRange: (...args) => io().scratchRange(...args),
    }),
  };
  const crashed = (reason: string, cause?: unknown) => {
    thread.crash ??= new RechunkitError(`a worker thread stopped: ${reason}`, { cause });
    thread.fail?.(thread.crash);
  };
  worker.on("error", (error) => crashed(error.message, error));
  worker.on("exit", (code) => crashed(`exit code ${code}.`));
  return thread;
}
