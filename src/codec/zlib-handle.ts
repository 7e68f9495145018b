import { createRequire } from "node:module";
import type { Transform } from "node:stream";
import type * as Zlib from "node:zlib";
import { CorruptError, OverflowError } from "./errors.js";

const require = createRequire(import.meta.url);

/** `node:zlib`, loaded on first use. Older Node lacks the optional members. */
export function nodeZlib(): typeof Zlib & {
  createZstdCompress?(options: { params: Record<number, number> }): Transform;
  createZstdDecompress?(options: { params: Record<number, number> }): Transform;
} {
  return require("node:zlib");
}

interface StreamInternals {
  /** Output bytes free and input bytes unread after a write. */
  readonly _writeState: Uint32Array;
  readonly _finishFlushFlag: number;
  readonly _handle: {
    onerror(message: string): void;
    reset(): void;
    writeSync(
      flush: number,
      input: Uint8Array,
      inputStart: number,
      inputBytes: number,
      output: Uint8Array,
      outputStart: number,
      outputBytes: number,
    ): void;
  };
}

const spill = new Uint8Array(1);

/** The size of the window through which `discard` passes its output. */
export const DISCARD_BYTES = 32 * 1024;
let discarded: Uint8Array | undefined;

/**
 * The native half of a `node:zlib` stream, driven directly. The public synchronous calls make a new
 * context and new buffers each time, and that garbage outgrows the budget before it is collected.
 */
export class ZlibHandle {
  /** Input bytes that the last run left unread. */
  unread = 0;
  readonly #codec: string;
  readonly #stream: Transform & StreamInternals;
  #failure: string | undefined;

  constructor(codec: string, stream: Transform) {
    this.#codec = codec;
    this.#stream = stream as Transform & StreamInternals;
    this.#stream._handle.onerror = (message) => {
      this.#failure = message;
    };
  }

  /** Turns a whole stream into `output` from `start` on, and returns where it ended. */
  run(input: Uint8Array, output: Uint8Array, start = 0): number {
    const free = this.#write(input, 0, output, start);
    // The handle does not say whether a stream ended, so a full output is told from an overflow by asking for more.
    if (free === 0 && this.#write(input, input.length - this.unread, spill, 0) === 0) {
      throw new OverflowError(this.#codec, output.length);
    }
    return output.length - free;
  }

  /** Like `run` with an output of `room` bytes, but keeps none of them. */
  discard(input: Uint8Array, room: number, start = 0): number {
    discarded ??= new Uint8Array(DISCARD_BYTES);
    let end = start;
    let free = 0;
    for (let from = 0; free === 0; from = input.length - this.unread) {
      free = this.#write(input, from, discarded, 0);
      end += DISCARD_BYTES - free;
      if (end > room) throw new OverflowError(this.#codec, room);
    }
    return end;
  }

  /** Readies the handle for another stream. */
  reset(): void {
    this.#stream._handle.reset();
  }

  /** Frees the native context. */
  close(): void {
    this.#stream.destroy();
  }

  #write(input: Uint8Array, from: number, output: Uint8Array, to: number): number {
    const { _handle, _writeState, _finishFlushFlag } = this.#stream;
    // An empty array may have no address, which zlib takes for a misuse.
    const target = output.length === 0 ? spill : output;
    this.#failure = undefined;
    _handle.writeSync(_finishFlushFlag, input, from, input.length - from, target, to, output.length - to);
    if (this.#failure !== undefined) {
      throw new CorruptError(`The ${this.#codec} data is damaged: ${this.#failure}.`);
    }
    this.unread = _writeState[1];
    return _writeState[0];
  }
}
