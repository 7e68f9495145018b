import { fileBlocks, pathOf, streamBlocks, type TextSource } from "./blocks.js";
import { detect, SIGNATURE_BYTES } from "./encoding.js";
import { LinesError } from "./errors.js";
import type { Format } from "./options.js";
import { Scanner } from "./scanner.js";

/** How far to look ahead for a file's kind of line ending. */
const LOOKAHEAD_BYTES = 2 ** 20;

/** A position in a text file, which moves forward by lines. Bytes that it gives are valid until it next reads. */
export class LineReader {
  /** For messages. */
  readonly name: string;
  encoding = "utf-8";
  /** The byte-order mark, or no bytes. It is part of no line. */
  mark: Buffer = Buffer.alloc(0);
  readonly #blocks: AsyncGenerator<Buffer, void, undefined>;
  #scanner!: Scanner;
  #block: Buffer = Buffer.alloc(0);
  /** Joins what is left of one block to the next. */
  #joint: Buffer = Buffer.alloc(0);
  #at = 0;
  /** Where in the block scanning must stop. */
  #stop = 0;
  #drained = false;
  #isText = false;

  private constructor(source: Exclude<TextSource, URL>) {
    this.name = pathOf(source) ?? "The stream";
    this.#blocks =
      typeof source === "string"
        ? fileBlocks(source)
        : streamBlocks(source, () => {
            this.#isText = true;
          });
  }

  /** Opens a source at its first line. The caller must close it. */
  static async open(source: Exclude<TextSource, URL>, format: Format): Promise<LineReader> {
    const reader = new LineReader(source);
    try {
      while (reader.#block.length < SIGNATURE_BYTES && !reader.#drained) await reader.#read();
      const given = reader.#isText ? "utf-8" : format.encoding;
      [reader.encoding, reader.mark] = detect(reader.#block, given, reader.name);
    } catch (error) {
      await reader.close();
      throw error;
    }
    reader.#scanner = new Scanner(reader.encoding, format.delimiters);
    reader.#at = reader.mark.length;
    reader.#settle();
    return reader;
  }

  /** How many line endings have been passed. */
  get lines(): number {
    return this.#scanner.lines;
  }

  /** Whether there are bytes left. Reads if it must. */
  async hasMore(): Promise<boolean> {
    while (this.#at >= this.#stop && !this.#drained) await this.#extend();
    if (this.#at < this.#stop) return true;
    if (!this.#scanner.inQuotes) return false;
    throw new LinesError(
      `${this.name}: a quote in record ${this.lines + 1} is never closed. Mend it, or check csv and delimiter.`,
    );
  }

  /** The kind of line ending that comes next; LF if none is in sight. */
  async ending(): Promise<string> {
    for (let seen = 0; ; await this.#extend()) {
      const ending = this.#scanner.firstEnding(this.#block, this.#at + seen, this.#stop);
      seen = this.#stop - this.#at;
      if (ending || this.#drained || seen > LOOKAHEAD_BYTES) return ending ?? "\n";
    }
  }

  /** The bytes of the next `count` lines, in pieces, so that a line may be longer than memory. */
  async *take(count: number): AsyncGenerator<Buffer, void, undefined> {
    const goal = this.lines + count;
    while (this.lines < goal && (await this.hasMore())) yield this.piece(goal);
  }

  /** Moves until `lines` is `goal`, or as far as has been read, and gives the bytes passed. */
  piece(goal: number): Buffer {
    const start = this.#at;
    this.#at = this.#scanner.scan(this.#block, start, this.#stop, goal);
    return this.#block.subarray(start, this.#at);
  }

  /** A copy of the next line, or of the rest of it. */
  async line(): Promise<Buffer> {
    const pieces: Buffer[] = [];
    for await (const piece of this.take(1)) pieces.push(Buffer.from(piece));
    return Buffer.concat(pieces);
  }

  async close(): Promise<void> {
    await this.#blocks.return();
  }

  async #extend(): Promise<void> {
    await this.#read();
    this.#settle();
  }

  #settle(): void {
    this.#stop = this.#drained ? this.#block.length : this.#scanner.settled(this.#block);
  }

  async #read(): Promise<void> {
    const left = Buffer.from(this.#block.subarray(this.#at));
    const { done, value } = await this.#blocks.next();
    this.#at = 0;
    this.#drained = done === true;
    if (done || left.length === 0) {
      this.#block = done ? left : value;
      return;
    }
    const length = left.length + value.length;
    if (this.#joint.length < length) this.#joint = Buffer.allocUnsafe(2 * length);
    value.copy(this.#joint, left.copy(this.#joint));
    this.#block = this.#joint.subarray(0, length);
  }
}
