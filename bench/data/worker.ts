import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parentPort, workerData } from "node:worker_threads";
import { chunkChecksum } from "./checksum.js";
import { openChunkFiles } from "./chunk-files.js";
import { fieldFiller } from "./field.js";
import { coordsOf, fileGrid, keyOf, volume } from "./layout.js";
import type { Share, Task } from "./threads.js";

const { task, next, threads } = workerData as { task: Task; next: Int32Array; threads: number };
const { layout } = task;
const files = await openChunkFiles(layout);
const fill = task.kind === "generate" ? fieldFiller(layout, files.blank) : undefined;

/** Every writer here puts the index last: 16 bytes for each chunk, then a CRC. */
function shardChecksum(path: string, coords: readonly number[], shards: readonly number[]): number {
  const grid = shards.map((length, axis) => length / layout.chunks[axis]);
  const index = readFileSync(path).subarray(-(volume(grid) * 16 + 4));
  let sum = 0;
  for (let i = 0; i < volume(grid); i++) {
    const inner = coordsOf(i, grid).map((coord, axis) => coords[axis] * grid[axis] + coord);
    if (inner.some((coord, axis) => coord * layout.chunks[axis] >= layout.shape[axis])) continue;
    const [offset, length] = [0, 8].map((at) => Number(index.readBigUInt64LE(i * 16 + at)));
    sum = (sum + chunkChecksum(layout, inner, files.read(path, offset, length))) | 0;
  }
  return sum;
}

function visit(coords: readonly number[]): number {
  const key = keyOf(layout, coords);
  const path = join(task.folder, key);
  if (task.kind === "recode") {
    files.write(join(task.target, key), files.read(path));
    return 0;
  }
  if (fill) {
    fill(coords);
    files.write(path, files.blank);
    return chunkChecksum(layout, coords, files.blank);
  }
  return layout.shards
    ? shardChecksum(path, coords, layout.shards)
    : chunkChecksum(layout, coords, files.read(path));
}

const grid = fileGrid(layout);
const count = volume(grid);
// Runs of neighbouring keys keep the threads out of each other's folders.
const run = Math.ceil(count / (threads * 128));
const started = process.hrtime.bigint();
let checksum = 0;
for (let first = Atomics.add(next, 0, run); first < count; first = Atomics.add(next, 0, run)) {
  for (let i = first; i < Math.min(first + run, count); i++)
    checksum = (checksum + visit(coordsOf(i, grid))) | 0;
}
parentPort?.postMessage({
  checksum,
  seconds: Number(process.hrtime.bigint() - started) / 1e9,
} satisfies Share);
