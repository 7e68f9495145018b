import { checkFlag, describe } from "../grid/check.js";
import { ArgumentError } from "../grid/errors.js";
import { checkSize } from "./size.js";
import { closing, has } from "./source.js";

/** What goes into each chunk. A header is not mapped, and does not count towards the size. */
export interface ChunksOptions<Item, Mapped = Item, Header = never> {
  /** Changes each item. */
  readonly map?: (item: Item) => Mapped;
  /** Starts every chunk. With `persistHeader`, it replaces the source's own. */
  readonly header?: Header;
  /** The source's first item is a header, which starts every chunk. */
  readonly persistHeader?: boolean;
}

/** The type that a chunk's items have besides the mapped one: the source's own, if it may have a header. */
type Kept<Item, Persist> = true extends Persist ? Item : never;

type Options<Item, Mapped, Header, Persist> = ChunksOptions<Item, Mapped, Header> & {
  readonly persistHeader?: Persist;
};

/** The chunk being filled. */
class Filling<Item> {
  readonly map: ((item: Item) => unknown) | undefined;
  readonly #size: number;
  #awaitsHeader: boolean;
  #head: unknown[];
  #items: unknown[];

  constructor(size: number, options: ChunksOptions<Item, unknown, unknown> | undefined) {
    this.#size = checkSize(size, "size");
    this.map = options?.map;
    if (this.map !== undefined && typeof this.map !== "function") {
      throw new ArgumentError(`map is ${describe(this.map)}, but it must be a function.`, "map");
    }
    this.#awaitsHeader = checkFlag(options?.persistHeader, "persistHeader", false);
    this.#head = options?.header === undefined ? [] : [options.header];
    this.#items = [...this.#head];
  }

  /** Whether this item is the source's header, which is then dealt with. */
  takesAsHeader(item: Item): boolean {
    if (!this.#awaitsHeader) return false;
    this.#awaitsHeader = false;
    if (this.#head.length === 0) [this.#head, this.#items] = [[item], [item]];
    return true;
  }

  /** Adds an item, and says whether the chunk is full. */
  add(item: unknown): boolean {
    return this.#items.push(item) - this.#head.length === this.#size;
  }

  get isEmpty(): boolean {
    return this.#items.length === this.#head.length;
  }

  take<Out>(): Out[] {
    const chunk = this.#items;
    this.#items = [...this.#head];
    return chunk as Out[];
  }
}

function notIterable(value: unknown, advice: string): ArgumentError {
  return new ArgumentError(`iterable is ${describe(value)}. ${advice}`, "iterable");
}

/**
 * Arrays of `size` items, the last perhaps fewer. Lazy; an early exit closes the source.
 *
 * @example [...chunks(["n", 1, 2, 3], 2, { persistHeader: true })] // [["n", 1, 2], ["n", 3]]
 */
export function chunks<Item, Mapped = Item, Header = never, Persist extends boolean = false>(
  iterable: Iterable<Item>,
  size: number,
  options?: Options<Item, Mapped, Header, Persist>,
): Generator<(Mapped | Header | Kept<Item, Persist>)[], void, undefined> {
  if (!has(iterable, Symbol.iterator)) {
    throw notIterable(iterable, "Give an iterable, or call achunks for an async one.");
  }
  const filling = new Filling(size, options);
  const { map } = filling;
  function* steps(): Generator<Mapped[], void, undefined> {
    for (const item of iterable) {
      if (!filling.takesAsHeader(item) && filling.add(map ? map(item) : item)) yield filling.take();
    }
    if (!filling.isEmpty) yield filling.take();
  }
  return closing(steps(), iterable);
}

/** `chunks` for an async iterable, or a plain one. `map` may be async, and runs on one item at a time. */
export function achunks<Item, Mapped = Item, Header = never, Persist extends boolean = false>(
  iterable: AsyncIterable<Item> | Iterable<Item | PromiseLike<Item>>,
  size: number,
  options?: Options<Item, Mapped, Header, Persist>,
): AsyncGenerator<(Awaited<Mapped> | Header | Kept<Item, Persist>)[], void, undefined> {
  if (!has(iterable, Symbol.asyncIterator) && !has(iterable, Symbol.iterator)) {
    throw notIterable(iterable, "Give an iterable or an async iterable.");
  }
  const filling = new Filling(size, options);
  const { map } = filling;
  async function* steps(): AsyncGenerator<Awaited<Mapped>[], void, undefined> {
    for await (const item of iterable) {
      if (!filling.takesAsHeader(item) && filling.add(map ? await map(item) : item)) yield filling.take();
    }
    if (!filling.isEmpty) yield filling.take();
  }
  return closing(steps(), iterable);
}
