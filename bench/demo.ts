import { rmSync } from "node:fs";
import { join } from "node:path";
import { rechunkStore, type StorePlan } from "rechunkit/zarr";
import { counted, formatCount, formatSeconds, formatShape } from "#dist/cli/format.js";
import { formatBytes } from "#dist/grid/bytes.js";
import { checkArray } from "./data/array.js";
import { volume } from "./data/layout.js";
import { SAMPLE, writeSample } from "./data/sample.js";
import { inRepository } from "./paths.js";

const SOURCE = "tmp/sample/maps.zarr";
const TARGET = "tmp/sample/series.zarr";
const SIDE = 20;

function printPlan({ arrays, threads, memoryBytes, maxMem }: StorePlan): void {
  for (const array of arrays.filter(({ path }) => path === "t2m")) {
    const { shape, sourceChunks, targetChunks, reads, simpleReads, writes, passes } = array;
    console.log(`Plan     t2m ${formatShape(shape)}: ${formatShape(sourceChunks)} → ${formatShape(targetChunks)}
         ${passes === 1 ? "one pass" : "two passes"} on ${counted(threads, "thread")}, in ${formatBytes(memoryBytes)} of a ${formatBytes(maxMem)} budget
Reads    ${formatCount(reads)} for ${counted(writes, "write")}; chunk by chunk it would take ${formatCount(simpleReads)}, ${Math.round(simpleReads / reads)} times as many`);
  }
}

/** Makes a sample store, rechunks it from maps to time series, and checks the result. */
export async function demo(): Promise<void> {
  rmSync(inRepository("tmp/sample"), { recursive: true, force: true });
  console.log(`Sample   a month of hourly temperature maps, in ${SOURCE}`);
  const checksum = await writeSample(inRepository(SOURCE));

  const { bytes, seconds } = await rechunkStore(inRepository(SOURCE), inRepository(TARGET), {
    chunks: { time: -1, latitude: SIDE, longitude: SIDE },
    onPlan: printPlan,
  });
  console.log(
    `Speed    ${formatBytes(bytes)} in ${formatSeconds(seconds)}, ${formatBytes(bytes / seconds)}/s`,
  );

  const expected = { ...SAMPLE, chunks: [SAMPLE.shape[0], SIDE, SIDE] };
  await checkArray(join(inRepository(TARGET), "t2m"), expected, checksum);
  console.log(`Checked  all ${formatCount(volume(SAMPLE.shape))} values in ${TARGET} match the source

The same from the command line:
  npm start -- copy ${SOURCE} tmp/sample/mine.zarr --chunks time=-1,latitude=${SIDE},longitude=${SIDE}`);
}
