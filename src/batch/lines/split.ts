import { readdir, rm, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { describe } from "../../grid/check.js";
import { ArgumentError } from "../../grid/errors.js";
import { checkSize } from "../size.js";
import { checkPath, checkSource, pathOf, type TextSource } from "./blocks.js";
import { encode } from "./encoding.js";
import { chunkName, parseChunkName } from "./names.js";
import { type ChunkFileOptions, checkChunkFileOptions } from "./options.js";
import { checkVacant, publish } from "./output.js";
import { LineReader } from "./reader.js";

/** How a file is split. */
export interface SplitOptions extends ChunkFileOptions {
  /** The file name that the chunks' names are made from. The default is the source's, or else `lines.txt`. */
  readonly name?: string;
  /** The least digits in a chunk's number. The default is 4. */
  readonly numberWidth?: number;
}

function checkName(name: unknown): string {
  if (typeof name === "string" && /[^.]/.test(name) && name === basename(name)) return name;
  throw new ArgumentError(`name is ${describe(name)}. Give a file's name, with no folder.`, "name");
}

/**
 * Writes a file's bytes to `name.chunk0000.ext` and so on, `lines` lines to each besides any header, and resolves to
 * their paths. Each starts with the file's byte-order mark. An empty file gives one chunk.
 */
export async function splitFileByLines(
  source: TextSource,
  outDir: string | URL,
  lines: number,
  options?: SplitOptions,
): Promise<string[]> {
  const input = checkSource(source);
  const folder = checkPath(outDir, "outDir");
  checkSize(lines, "lines");
  const width = checkSize(options?.numberWidth ?? 4, "numberWidth");
  const whole =
    options?.name === undefined ? basename(pathOf(input) ?? "lines.txt") : checkName(options.name);
  const { format, header, persistHeader, overwrite } = checkChunkFileOptions(options);
  const reader = await LineReader.open(input, format);
  try {
    // All of an earlier split must go, or joining would take its last chunks for this one's.
    const earlier = (await readdir(folder).catch(() => []))
      .filter((name) => parseChunkName(name)?.whole === whole)
      .map((name) => join(folder, name));
    for (const path of earlier) await checkVacant(path, overwrite);
    const given =
      header === undefined ? undefined : encode(header + (await reader.ending()), reader.encoding);
    const kept = persistHeader ? await reader.line() : Buffer.alloc(0);
    const head = Buffer.concat([reader.mark, given ?? kept]);
    async function* chunk() {
      yield head;
      yield* reader.take(lines);
    }
    return await publish(folder, overwrite, async (draft) => {
      const names: string[] = [];
      do {
        const name = chunkName(whole, names.length, width);
        await writeFile(join(draft, name), chunk());
        names.push(name);
      } while (await reader.hasMore());
      for (const path of earlier) await rm(path, { force: true });
      return names;
    });
  } finally {
    await reader.close();
  }
}
