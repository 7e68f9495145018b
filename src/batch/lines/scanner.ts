const LF = 0x0a;
const CR = 0x0d;
const QUOTE = 0x22;

/** Where in a CSV record the scan is. A quote opens a field only at its start, so `5" nail` is plain text. */
const FIELD_START = 0;
const PLAIN = 1;
const QUOTED = 2;

/**
 * Finds the ends of lines in undecoded bytes. That is safe in code pages of several bytes too: none uses the byte of
 * a line break or a quote within another character.
 */
export class Scanner {
  /** How many lines have ended. */
  lines = 0;
  readonly #width: number;
  /** Which byte of a code unit is the low one. */
  readonly #low: number;
  readonly #isDelimiter: Uint8Array | undefined;
  #state = FIELD_START;

  constructor(encoding: string, delimiters: string | undefined) {
    this.#width = encoding.startsWith("utf-16") ? 2 : 1;
    this.#low = encoding === "utf-16be" ? 1 : 0;
    if (delimiters === undefined) return;
    this.#isDelimiter = new Uint8Array(256);
    for (const delimiter of delimiters) this.#isDelimiter[delimiter.charCodeAt(0)] = 1;
  }

  get inQuotes(): boolean {
    return this.#state === QUOTED;
  }

  /** How much of a block can be scanned before more is read: not half a code unit, nor a CR that an LF may follow. */
  settled(block: Buffer): number {
    const whole = block.length - (block.length % this.#width);
    return whole > 0 && this.#unit(block, whole - this.#width) === CR ? whole - this.#width : whole;
  }

  /** The first line ending between two offsets, quoted or not. */
  firstEnding(block: Buffer, start: number, stop: number): string | undefined {
    for (let at = start; at + this.#width <= stop; at += this.#width) {
      if (this.#unit(block, at) === LF) return "\n";
      if (this.#unit(block, at) === CR) return this.#unit(block, at + this.#width) === LF ? "\r\n" : "\r";
    }
    return undefined;
  }

  /** Scans from `start` until `lines` is `goal`, or to `stop`. Gives the offset reached. */
  scan(block: Buffer, start: number, stop: number, goal: number): number {
    const width = this.#width;
    const isDelimiter = this.#isDelimiter;
    let state = this.#state;
    let at = start;
    while (at + width <= stop) {
      const unit = width === 1 ? block[at] : this.#unit(block, at);
      at += width;
      if (unit > CR && !isDelimiter) continue;
      if (state === QUOTED) {
        // A second quote straight after opens it again, which is all that a doubled quote needs.
        if (unit === QUOTE) state = FIELD_START;
      } else if (unit === LF || unit === CR) {
        if (unit === CR && this.#unit(block, at) === LF) at += width;
        state = FIELD_START;
        if (++this.lines === goal) break;
      } else if (isDelimiter) {
        if (unit === QUOTE && state === FIELD_START) state = QUOTED;
        else state = isDelimiter[unit] ? FIELD_START : PLAIN;
      }
    }
    this.#state = state;
    return this.lines === goal ? at : stop;
  }

  /** The code unit at an offset; 255 for any that is higher, or past the end. */
  #unit(block: Buffer, at: number): number {
    if (at + this.#width > block.length) return 255;
    return this.#width === 1 || block[at + 1 - this.#low] === 0 ? block[at + this.#low] : 255;
  }
}
