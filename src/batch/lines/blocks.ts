import { open } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import { describe } from "../../grid/check.js";
import { ArgumentError } from "../../grid/errors.js";
import { has } from "../source.js";

/** A file's path or URL, or a readable stream, of Node or the web. */
export type TextSource = string | URL | AsyncIterable<Uint8Array | string>;

const BLOCK_BYTES = 2 ** 18;

/** A checked path. */
export function checkPath(value: unknown, argument: string, advice = "Give a path."): string {
  if (value instanceof URL && value.protocol === "file:") return fileURLToPath(value);
  if (typeof value === "string" && value !== "") return value;
  throw new ArgumentError(`${argument} is ${describe(value)}. ${advice}`, argument);
}

/** A checked path or stream. */
export function checkSource(source: TextSource): Exclude<TextSource, URL> {
  if (has(source, Symbol.asyncIterator)) return source as AsyncIterable<Uint8Array | string>;
  return checkPath(source, "source", "Give a path or a readable stream.");
}

/** The file that a source reads, if it tells. */
export function pathOf(source: TextSource): string | undefined {
  const path = typeof source === "string" ? source : Object(source).path;
  return typeof path === "string" ? path : undefined;
}

/** A file's bytes. Each block is valid until the next, because fresh ones would pile up between garbage collections. */
export async function* fileBlocks(path: string): AsyncGenerator<Buffer, void, undefined> {
  const file = await open(path);
  try {
    const buffer = Buffer.allocUnsafe(Math.min((await file.stat()).size || BLOCK_BYTES, BLOCK_BYTES));
    for (;;) {
      const { bytesRead } = await file.read(buffer, 0, buffer.length, null);
      if (bytesRead === 0) return;
      yield buffer.subarray(0, bytesRead);
    }
  } catch (error) {
    // Unlike a failure to open, a failure to read does not name the file.
    throw Object.assign(error as Error, { path, message: `${(error as Error).message} '${path}'` });
  } finally {
    await file.close();
  }
}

/** A stream's bytes. If it gives text, that becomes UTF-8 and `onText` is called. */
export async function* streamBlocks(
  stream: AsyncIterable<unknown>,
  onText: () => void,
): AsyncGenerator<Buffer, void, undefined> {
  let halfPair = "";
  for await (const block of stream) {
    if (block instanceof Uint8Array) yield Buffer.from(block.buffer, block.byteOffset, block.length);
    else if (typeof block === "string") {
      onText();
      const text = halfPair + block;
      halfPair = /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : "";
      yield Buffer.from(text.slice(0, text.length - halfPair.length));
    } else throw new ArgumentError(`source gave ${describe(block)}. It must give bytes or text.`, "source");
  }
  if (halfPair) yield Buffer.from(halfPair);
}
