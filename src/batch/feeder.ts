import { AsyncLocalStorage } from "node:async_hooks";
import { describe } from "../grid/check.js";
import { ArgumentError, RechunkitError } from "../grid/errors.js";
import { ConsumerThreads } from "./feeder-threads.js";
import { checkSize } from "./size.js";

/** Takes one chunk, and may return a promise. Through `feeder` it can put more items, also from a worker thread. */
export type Consumer<Item> = (chunk: Item[], feeder: { put(item: Item): Promise<void> }) => unknown;

/** How a feeder runs its consumer. */
export interface FeederOptions {
  /** How many chunks are consumed at once. The default is 1, which keeps their order. */
  readonly workers?: number;
}

/** A consumer failed. `cause` is what it threw. */
export class FeederError<Item = unknown> extends RechunkitError {
  override name = "FeederError";
  /** Every item that no consumer finished with, the failed chunk's too, in the order they were put. */
  readonly undelivered: Item[];

  constructor(cause: unknown, undelivered: Item[]) {
    const reason = cause instanceof Error ? cause.message : describe(cause);
    super(`The consumer failed (${reason}). This error's "undelivered" holds the items left over.`, {
      cause,
    });
    this.undelivered = undelivered;
  }
}

/** A promise that is settled from outside, and knows whether anyone has waited for it. */
class Gate extends Promise<undefined> {
  static override readonly [Symbol.species] = Promise;
  readonly open: () => void;
  readonly fail: (error: Error) => void;
  awaited = false;

  constructor() {
    let settlers!: [() => void, (error: Error) => void];
    super((resolve, reject) => {
      settlers = [() => resolve(undefined), reject];
    });
    [this.open, this.fail] = settlers;
  }

  // biome-ignore lint/suspicious/noThenProperty: it is a promise
  override then<A = undefined, B = never>(
    opened?: ((value: undefined) => A | PromiseLike<A>) | null,
    failed?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.awaited = true;
    return super.then(opened, failed);
  }
}

const ROOM = Promise.resolve();

/**
 * Collects items and hands them to a consumer in chunks of `size`.
 *
 * @example
 * await using feeder = new ChunkingFeeder((rows) => save(rows), 500);
 * for (const row of rows) await feeder.put(row);
 */
export class ChunkingFeeder<Item> {
  readonly #consumer: Consumer<Item>;
  readonly #threads: ConsumerThreads<Item> | undefined;
  readonly #size: number;
  readonly #workers: number;
  /** Tells a running consumer's calls from a producer's. The consumer must not wait for the room that it occupies. */
  readonly #caller = new AsyncLocalStorage<{ running: boolean }>();
  /** The chunks not yet delivered, by number: failed, running or waiting. */
  readonly #chunks = new Map<number, Item[]>();
  #filling: Item[] = [];
  #made = 0;
  #started = 0;
  #running = 0;
  #failure: { readonly cause: unknown } | undefined;
  #error: FeederError<Item> | undefined;
  /** What producers wait for, if they must. */
  #room: Gate | undefined;
  #closed: Gate | undefined;

  /** A URL names a module whose default export is the consumer. It then runs on `workers` threads. */
  constructor(consumer: Consumer<Item> | URL, size: number, options?: FeederOptions) {
    this.#size = checkSize(size, "size");
    this.#workers = checkSize(options?.workers ?? 1, "workers");
    if (typeof consumer === "function") this.#consumer = consumer;
    else if (consumer instanceof URL) {
      this.#threads = new ConsumerThreads(consumer);
      this.#consumer = this.#threads.consume;
    } else {
      throw new ArgumentError(
        `consumer is ${describe(consumer)}. Give a function, or a module as new URL("./consumer.js", import.meta.url).`,
        "consumer",
      );
    }
  }

  /** Adds an item, and resolves once there is room for more. Rejects with a `FeederError` if a consumer has failed. */
  put(item: Item): Promise<void> {
    const fromConsumer = this.#caller.getStore()?.running;
    if (this.#closed && !fromConsumer) {
      return Promise.reject(new RechunkitError("The feeder is closed. Put every item before calling close."));
    }
    if (this.#error) this.#error.undelivered.push(item);
    else if (this.#filling.push(item) === this.#size) {
      this.#seal();
      this.#advance();
    }
    if (fromConsumer || this.#hasRoom) return ROOM;
    this.#room ??= new Gate();
    if (this.#error) this.#failRoom(this.#error);
    return this.#room;
  }

  /** Delivers what is left, with whatever the consumer puts meanwhile, and ends the threads. */
  close(): Promise<void> {
    if (this.#caller.getStore()?.running) {
      return Promise.reject(
        new RechunkitError("A consumer cannot close its own feeder, which waits for it."),
      );
    }
    if (!this.#closed) {
      this.#closed = new Gate();
      this.#seal();
      this.#advance();
    }
    return this.#closed;
  }

  /** Closes. An error that the caller already has is not thrown again, which would bury it in a `SuppressedError`. */
  async [Symbol.asyncDispose](): Promise<void> {
    const toldByClose = this.#closed?.awaited;
    await this.close().catch((error) => {
      if (!toldByClose && !this.#room?.awaited) throw error;
    });
  }

  get #hasRoom(): boolean {
    return !this.#failure && this.#made - this.#started < this.#workers;
  }

  #seal(): void {
    if (this.#filling.length === 0) return;
    this.#chunks.set(this.#made++, this.#filling);
    this.#filling = [];
  }

  #advance(): void {
    if (this.#closed && this.#running === 0) this.#seal();
    while (!this.#failure && this.#running < this.#workers && this.#started < this.#made) {
      void this.#deliver(this.#started++);
    }
    if (this.#hasRoom) {
      this.#room?.open();
      this.#room = undefined;
    }
    if (this.#running > 0) return;
    // While enabled, it slows every promise in the process.
    this.#caller.disable();
    if (this.#failure || this.#closed) void this.#finish();
  }

  async #deliver(number: number): Promise<void> {
    const call = { running: true };
    this.#running++;
    try {
      // A copy, so that a consumer that empties its chunk and then fails loses nothing.
      const chunk = [...(this.#chunks.get(number) as Item[])];
      await this.#caller.run(call, async () => this.#consumer.call(undefined, chunk, this));
      this.#chunks.delete(number);
    } catch (cause) {
      this.#failure ??= { cause };
    }
    call.running = false;
    this.#running--;
    this.#advance();
  }

  /** Runs when no consumer does, so the undelivered items are known. */
  async #finish(): Promise<void> {
    if (this.#failure) {
      this.#seal();
      this.#error ??= new FeederError(this.#failure.cause, [...this.#chunks.values()].flat() as Item[]);
      this.#chunks.clear();
      this.#failRoom(this.#error);
    }
    const crash = await this.#threads?.close();
    const error = this.#error ?? (crash && new FeederError(crash.cause, []));
    if (error) this.#closed?.fail(error);
    else this.#closed?.open();
  }

  #failRoom(error: Error): void {
    if (!this.#room) return;
    // `close` reports it too, so a `put` that nobody awaits is no unhandled rejection.
    Promise.prototype.then.call(this.#room, undefined, () => {});
    this.#room.fail(error);
  }
}
