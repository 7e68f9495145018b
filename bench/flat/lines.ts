import { existsSync, statSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { iterateFileByLines, joinFileChunks, sliceFileByLines, splitFileByLines } from "rechunkit/lines";
import type { FlatCase } from "../sections/flat.js";

const LINE = '2024-01-01T00:00:00Z,"Station 7, north",280.125\n';
const fileIn = (input: string) => join(input, "readings.csv");
const linesIn = (paths: readonly string[]) =>
  paths.reduce((sum, path) => sum + statSync(path).size, 0) / LINE.length;

async function prepare(count: number, input: string): Promise<void> {
  function* text() {
    for (let left = count; left > 0; left -= 10_000) yield LINE.repeat(Math.min(left, 10_000));
  }
  if (!existsSync(fileIn(input))) await writeFile(fileIn(input), text());
}

async function tally(lines: AsyncIterable<string>): Promise<number> {
  let seen = 0;
  for await (const line of lines) if (line === LINE) seen++;
  return seen;
}

const file = { unit: "lines", count: 200_000, prepare };

export default [
  { ...file, name: "iterateFileByLines", run: (_, input) => tally(iterateFileByLines(fileIn(input))) },
  {
    ...file,
    name: "sliceFileByLines",
    async run(count, input) {
      const start = Math.floor(count / 2);
      return start + (await tally(sliceFileByLines(fileIn(input), { start, stop: count })));
    },
  },
  {
    ...file,
    name: "splitFileByLines",
    run: async (_, input, output) =>
      linesIn(await splitFileByLines(fileIn(input), output, 100_000, { csv: true })),
  },
  {
    ...file,
    name: "joinFileChunks",
    async prepare(count, input) {
      await prepare(count, input);
      await splitFileByLines(fileIn(input), input, 100_000);
    },
    run: async (_, input, output) => linesIn([await joinFileChunks(input, fileIn(output))]),
  },
] satisfies FlatCase[];
