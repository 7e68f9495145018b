import type { Slice } from "../../grid/box.js";
import { checkFlag, describe } from "../../grid/check.js";
import { ArgumentError } from "../../grid/errors.js";
import { checkSize } from "../size.js";
import { closing } from "../source.js";
import { checkSource, type TextSource } from "./blocks.js";
import { strictDecoder } from "./encoding.js";
import { LinesError } from "./errors.js";
import { checkFormat, type LineOptions } from "./options.js";
import { LineReader } from "./reader.js";

/** How lines are read as text. */
export interface IterateOptions extends LineOptions {
  /** Leave out each line's ending. Other white space stays. */
  readonly stripEnd?: boolean;
}

function checkSlice(slice: Partial<Slice>): Slice {
  if (typeof slice !== "object" || slice === null || Array.isArray(slice)) {
    throw new ArgumentError(`slice is ${describe(slice)}. Give { start, stop }.`, "slice");
  }
  const start = checkSize(slice.start ?? 0, "start", 0);
  const { stop = Infinity } = slice;
  if (stop === Infinity || checkSize(stop, "stop", 0) >= start) return { start, stop };
  throw new ArgumentError(`stop is ${stop}, but it must be at least start, which is ${start}.`, "stop");
}

function withoutEnding(line: string): string {
  if (line.endsWith("\n")) return line.slice(0, line.endsWith("\r\n") ? -2 : -1);
  return line.endsWith("\r") ? line.slice(0, -1) : line;
}

function decode(bytes: Buffer, decoder: TextDecoder, name: string, line: number): string {
  try {
    return decoder.decode(bytes);
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== "ERR_ENCODING_INVALID_ENCODED_DATA") throw cause;
    throw new LinesError(
      `${name}: line ${line} is not valid ${decoder.encoding}. Give the file's encoding, such as "windows-1252".`,
      { cause },
    );
  }
}

/**
 * The lines from `start` up to but not including `stop`, counted from 0. Nothing after them is read.
 *
 * @example sliceFileByLines("log.txt", { start: 10, stop: 20 })
 */
export function sliceFileByLines(
  source: TextSource,
  slice: Partial<Slice>,
  options?: IterateOptions,
): AsyncGenerator<string, void, undefined> {
  const input = checkSource(source);
  const { start, stop } = checkSlice(slice);
  const format = checkFormat(options);
  const stripEnd = checkFlag(options?.stripEnd, "stripEnd", false);
  async function* lines(): AsyncGenerator<string, void, undefined> {
    const reader = await LineReader.open(input, format);
    try {
      const decoder = strictDecoder(reader.encoding);
      for await (const _ of reader.take(start));
      for (let line = start + 1; line <= stop; line++) {
        let bytes = reader.piece(line);
        // Only a line that runs past what has been read costs a wait and a copy.
        if (reader.lines < line) bytes = Buffer.concat([Buffer.from(bytes), await reader.line()]);
        if (bytes.length === 0) return;
        const text = decode(bytes, decoder, reader.name, line);
        yield stripEnd ? withoutEnding(text) : text;
      }
    } finally {
      await reader.close();
    }
  }
  return closing(lines(), input);
}

/** A file's lines, lazily. LF, CRLF and CR each end one. An early exit closes the source. */
export function iterateFileByLines(
  source: TextSource,
  options?: IterateOptions,
): AsyncGenerator<string, void, undefined> {
  return sliceFileByLines(source, {}, options);
}
