import { parse } from "node:path";

/** The name of one chunk of the file called `whole`, such as `a.chunk0007.csv` for `a.csv`. */
export function chunkName(whole: string, number: number, width: number): string {
  const { name, ext } = parse(whole);
  const part = `.chunk${String(number).padStart(width, "0")}`;
  // In the chunk of a file with no extension, the number is not one.
  return /^\.chunk\d+$/.test(ext) ? whole + part : name + part + ext;
}

/** The inverse of `chunkName`; undefined for any other name. */
export function parseChunkName(name: string): { whole: string; number: number } | undefined {
  const match = /^(.+)\.chunk(\d+)(\.[^.]*)?$/s.exec(name);
  return match ? { whole: match[1] + (match[3] ?? ""), number: Number(match[2]) } : undefined;
}
