import { readdir, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { checkFlag } from "../../grid/check.js";
import { checkPath, fileBlocks } from "./blocks.js";
import { encode } from "./encoding.js";
import { LinesError } from "./errors.js";
import { parseChunkName } from "./names.js";
import { type ChunkFileOptions, checkChunkFileOptions } from "./options.js";
import { checkVacant, publish } from "./output.js";
import { LineReader } from "./reader.js";

/** How chunks are joined. */
export interface JoinOptions extends ChunkFileOptions {
  /** Join what there is, though the numbers have gaps or do not start at 0. */
  readonly ignoreMissingChunks?: boolean;
}

const NAMED = "such as name.chunk0000.txt";

async function listChunks(chunks: unknown): Promise<string[]> {
  if (Array.isArray(chunks)) return chunks.map((path) => checkPath(path, "chunks"));
  const folder = checkPath(chunks, "chunks", "Give a folder or an array of paths.");
  // macOS keeps a file's attributes in a twin whose name starts so.
  const names = (await readdir(folder)).filter((name) => parseChunkName(name) && !name.startsWith("._"));
  if (names.length === 0) throw new LinesError(`${folder} has no chunks, ${NAMED}. Check the path.`);
  return names.map((name) => join(folder, name));
}

function inOrder(paths: readonly string[], allowGaps: boolean): string[] {
  if (paths.length === 0) throw new LinesError("There are no chunks to join. Give at least one path.");
  const chunks = paths.map((path) => {
    const parsed = parseChunkName(basename(path));
    if (!parsed) throw new LinesError(`${path} is not named as a chunk, ${NAMED}. Leave it out.`);
    return { path, ...parsed };
  });
  chunks.sort((a, b) => a.number - b.number);
  for (const [at, { path, whole, number }] of chunks.entries()) {
    const previous = chunks[at - 1];
    if (previous && (whole !== previous.whole || number === previous.number)) {
      throw new LinesError(`${previous.path} and ${path} are not of one split. Give the paths of just one.`);
    }
    if (number !== at && !allowGaps) {
      throw new LinesError(
        `Chunk ${at} is missing before ${path}. Restore it, or give ignoreMissingChunks: true.`,
      );
    }
  }
  return chunks.map(({ path }) => path);
}

/** A file's bytes after its byte-order mark, which it may lack, and its header, which it must have. */
async function* body(path: string, mark: Buffer, header: Buffer): AsyncGenerator<Buffer, void, undefined> {
  const afterHead = (start: Buffer) => {
    const rest = start.subarray(start.subarray(0, mark.length).equals(mark) ? mark.length : 0);
    if (rest.subarray(0, header.length).equals(header)) return rest.subarray(header.length);
    throw new LinesError(`${path} does not start with the header. Join with the options of the split.`);
  };
  let start: Buffer | undefined = mark.length + header.length > 0 ? Buffer.alloc(0) : undefined;
  for await (let block of fileBlocks(path)) {
    if (start) {
      start = start.length > 0 ? Buffer.concat([start, block]) : block;
      if (start.length < mark.length + header.length) {
        start = Buffer.from(start);
        continue;
      }
      [block, start] = [afterHead(start), undefined];
    }
    yield block;
  }
  if (start) yield afterHead(start);
}

/** Whether these last bytes end a line, in any encoding. */
const endsLine = (tail: string) => /[\r\n]\0?$/.test(tail);

/**
 * Joins the chunks of one file in numeric order, and resolves to `outPath`. `chunks` is their folder, or their paths
 * in any order.
 */
export async function joinFileChunks(
  chunks: string | URL | readonly (string | URL)[],
  outPath: string | URL,
  options?: JoinOptions,
): Promise<string> {
  const target = checkPath(outPath, "outPath");
  const { format, header, persistHeader, overwrite } = checkChunkFileOptions(options);
  const allowGaps = checkFlag(options?.ignoreMissingChunks, "ignoreMissingChunks", false);
  const paths = inOrder(await listChunks(chunks), allowGaps);
  await checkVacant(target, overwrite);
  // Only the first chunk tells the encoding: a later one's text may start with what looks like a mark.
  const first = await LineReader.open(paths[0], format);
  let ending: string;
  let repeated: Buffer = Buffer.alloc(0);
  try {
    ending = await first.ending();
    if (header !== undefined) repeated = encode(header + ending, first.encoding);
    else if (persistHeader) repeated = await first.line();
  } finally {
    await first.close();
  }
  async function* joined() {
    yield first.mark;
    if (persistHeader) yield repeated;
    let tail = "";
    for (const path of paths) {
      // A chunk that was edited may have lost its last line ending, and two lines must not become one.
      let unended = tail !== "" && !endsLine(tail);
      for await (const block of body(path, first.mark, repeated)) {
        if (block.length === 0) continue;
        if (unended) yield encode(ending, first.encoding);
        unended = false;
        tail = (tail + block.subarray(-2).toString("latin1")).slice(-2);
        yield block;
      }
    }
  }
  await publish(dirname(target), overwrite, async (draft) => {
    await writeFile(join(draft, basename(target)), joined());
    return [basename(target)];
  });
  return target;
}
