// Maps and series that are large enough for the planner to write them a block at a time.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { Blosc } from "numcodecs";
import { arrayDocument, put } from "./plain-zarr.js";

const [HEIGHT, WIDTH, SIDE] = [30, 40, 8];
const DIMENSIONS = ["time", "y", "x"];
/** Four maps to a file. */
const STEPS = 4;
/** A row of a chunk is 256 bytes, so a usual block is 512 of them. */
export const SERIES = {
  codec: "blosc:zstd:1:shuffle",
  chunks: { time: 2100, y: SIDE, x: SIDE },
  maxMem: "8MiB",
};
export const cBlosc = Blosc.fromConfig({ cname: "zstd", clevel: 1, shuffle: 1 });

/**
 * The bits of the item at an index. The first column of chunks is fill, the second is so early on and the third late,
 * and the last is noise.
 */
function bitsAt(time, y, x) {
  const column = Math.floor(x / SIDE);
  if (column === 0 || (column === 1 && time < 1300) || (column === 2 && time >= 600)) return 0;
  if (column === 3) return 1 + 4096 * time + 64 * y + x;
  const mixed = Math.imul(1 + 4096 * time + 64 * y + x, 0x9e3779b1);
  return Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b) >>> 0;
}

/** Writes a group with the maps of some steps as `t`, and their `time`. */
export function writeMaps(folder, from, to) {
  put(folder, "zarr.json", { zarr_format: 3, node_type: "group" });
  const times = Float64Array.from({ length: to - from }, (_, step) => from + step);
  const along = { shape: [to - from], chunks: [to - from], dtype: "float64", dimensions: ["time"] };
  put(folder, "time/zarr.json", arrayDocument(along));
  put(folder, "time/c/0", new Uint8Array(times.buffer));
  const [shape, chunks] = [to - from, STEPS].map((length) => [length, HEIGHT, WIDTH]);
  put(
    folder,
    "t/zarr.json",
    arrayDocument({ shape, chunks, dtype: "float32", codec: "gzip", dimensions: DIMENSIONS }),
  );
  for (let first = from; first < to; first += STEPS) {
    const items = new Uint32Array(STEPS * HEIGHT * WIDTH);
    let at = 0;
    for (let time = first; time < first + STEPS; time++)
      for (let y = 0; y < HEIGHT; y++) for (let x = 0; x < WIDTH; x++) items[at++] = bitsAt(time, y, x);
    put(folder, `t/c/${(first - from) / STEPS}/0/0`, gzipSync(items, { level: 1 }));
  }
  return folder;
}

/** Reads a store's `t` with c-blosc, and returns its length. It throws at the first wrong item, padding included. */
export async function checkSeries(store) {
  const { shape, chunk_grid } = JSON.parse(readFileSync(join(store, "t/zarr.json"), "utf8"));
  const [length] = chunk_grid.configuration.chunk_shape;
  for (let first = 0; first < shape[0]; first += length) {
    for (let top = 0; top < HEIGHT; top += SIDE) {
      for (let left = 0; left < WIDTH; left += SIDE) {
        const file = join(store, `t/c/${first / length}/${top / SIDE}/${left / SIDE}`);
        const stored = existsSync(file) && new Uint32Array((await cBlosc.decode(readFileSync(file))).buffer);
        if (stored && stored.length !== length * SIDE * SIDE) throw new Error(`${file} has a wrong length.`);
        for (let at = 0; at < length * SIDE * SIDE; at++) {
          const [time, y, x] = [first + (at >> 6), top + ((at >> 3) & 7), left + (at & 7)];
          if ((stored ? stored[at] : 0) !== (time < shape[0] && y < HEIGHT ? bitsAt(time, y, x) : 0))
            throw new Error(`${file} is wrong at [${time}, ${y}, ${x}].`);
        }
      }
    }
  }
  return shape[0];
}
