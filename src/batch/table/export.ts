import { appendFile, mkdir, mkdtemp, readdir, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { checkFlag, describe } from "../../grid/check.js";
import { ArgumentError } from "../../grid/errors.js";
import { buckets } from "./buckets.js";
import { type CsvOptions, csvFormatter } from "./csv.js";
import type { Query } from "./query.js";

/** How buckets are written. */
export interface ExportOptions extends CsvOptions {
  /** Starts each file with the columns' names. The default is true. */
  readonly header?: boolean;
  /** Replaces all the bucket files in the folder. Otherwise it is an error if there are any. */
  readonly overwrite?: boolean;
}

const BUCKET_FILE = /^bucket\d{4,}\.csv$/;
const WRITE_CHARACTERS = 2 ** 16;

/** Writes each of `buckets` to `bucket0001.csv` and so on in one pass, and resolves to the paths. */
export async function exportBuckets<Row>(
  query: Query<Row>,
  column: string | readonly string[],
  count: number,
  outDir: string,
  options: ExportOptions = {},
): Promise<string[]> {
  const rows = buckets(query, column, count);
  if (typeof outDir !== "string" || outDir === "")
    throw new ArgumentError(`outDir is ${describe(outDir)}, but it must be a folder's path.`, "outDir");
  const line = csvFormatter(options);
  const header = checkFlag(options.header, "header", true);
  const overwrite = checkFlag(options.overwrite, "overwrite", false);
  const existing = async () => {
    const found = (await readdir(outDir)).filter((name) => BUCKET_FILE.test(name));
    if (overwrite || found.length === 0) return found;
    throw new ArgumentError(
      `${join(outDir, found[0])} exists. Choose another folder, or set overwrite.`,
      "outDir",
    );
  };
  await mkdir(outDir, { recursive: true });
  await existing();
  // A query that fails halfway must leave neither a short file nor a mix of two exports.
  const staging = await mkdtemp(join(outDir, ".buckets-"));
  try {
    const names: string[] = [];
    let text = "";
    const flush = async () => {
      if (text !== "") await appendFile(join(staging, names[names.length - 1]), text);
      text = "";
    };
    for await (const [bucket, row] of rows) {
      if (bucket > names.length) {
        await flush();
        names.push(`bucket${String(bucket).padStart(4, "0")}.csv`);
        if (header) text = line(Object.keys(row as object));
      }
      text += line(Object.values(row as object));
      if (text.length >= WRITE_CHARACTERS) await flush();
    }
    await flush();
    for (const name of await existing()) await rm(join(outDir, name));
    for (const name of names) await rename(join(staging, name), join(outDir, name));
    return names.map((name) => join(outDir, name));
  } finally {
    await rm(staging, { recursive: true, force: true });
  }
}
