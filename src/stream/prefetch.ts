import type { Box } from "../grid/box.js";
import type { PlanStep } from "../plan/schedule.js";
import { type AsyncSource, type SourceChunk, slicesFor } from "./source.js";

interface Read {
  readonly step: number;
  readonly box: Box;
  arrived: boolean;
  chunk: SourceChunk | undefined;
}

function* allReads(steps: Iterable<PlanStep>): Generator<Read> {
  let step = 0;
  for (const { reads } of steps) {
    for (const box of reads) yield { step, box, arrived: false, chunk: undefined };
    step++;
  }
}

/**
 * Runs a plan's reads ahead of the step that needs them. A read holds its place from the call until it is used,
 * so no more than `concurrency` source chunks are ever alive.
 */
export class Prefetcher {
  readonly #source: AsyncSource;
  readonly #upcoming: Iterator<Read>;
  readonly #concurrency: number;
  readonly #signal: AbortSignal | undefined;
  readonly #controller = new AbortController();
  /** In the order they began. */
  readonly #open: Read[] = [];
  #failure: { readonly reason: unknown } | undefined;
  #wake = () => {};
  readonly #onAbort = () => this.#fail(this.#signal?.reason);

  constructor(source: AsyncSource, steps: Iterable<PlanStep>, concurrency: number, signal?: AbortSignal) {
    signal?.throwIfAborted();
    this.#source = source;
    this.#upcoming = allReads(steps);
    this.#concurrency = concurrency;
    this.#signal = signal;
    signal?.addEventListener("abort", this.#onAbort);
  }

  /** Hands each read of the step with this index to `use`, in the order they arrive. */
  async drain(step: number, use: (box: Box, chunk: SourceChunk) => void): Promise<void> {
    for (;;) {
      this.#startReads();
      this.throwIfFailed();
      if (this.#open[0]?.step !== step) return;
      const index = this.#open.findIndex((read) => read.arrived && read.step === step);
      if (index >= 0) {
        const [{ box, chunk }] = this.#open.splice(index, 1);
        use(box, chunk as SourceChunk);
      } else {
        await new Promise<void>((resolve) => {
          this.#wake = resolve;
        });
      }
    }
  }

  /** Throws the first error of any read, or the signal's reason. */
  throwIfFailed(): void {
    if (this.#failure) throw this.#failure.reason;
  }

  /** Tells the reads still open to stop, without waiting for them. */
  close(): void {
    this.#signal?.removeEventListener("abort", this.#onAbort);
    if (this.#open.length > 0) this.#controller.abort(this.#failure?.reason);
  }

  #startReads(): void {
    const source = this.#source;
    while (!this.#failure && this.#open.length < this.#concurrency) {
      const { done, value: read } = this.#upcoming.next();
      if (done) return;
      this.#open.push(read);
      Promise.resolve(source(slicesFor(read.box), { signal: this.#controller.signal })).then(
        (chunk) => {
          read.chunk = chunk;
          read.arrived = true;
          this.#wake();
        },
        (reason) => this.#fail(reason),
      );
    }
  }

  #fail(reason: unknown): void {
    this.#failure ??= { reason };
    this.#controller.abort(reason);
    this.#wake();
  }
}
