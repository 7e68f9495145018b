import { readFileSync } from "node:fs";
import { join } from "node:path";
import { tempFolder } from "../temp.js";
import { expectedItems, filesIn, writeArray } from "./plain-zarr.js";

export const MAPS = {
  shape: [24, 20, 30],
  chunks: [1, 20, 30],
  dtype: "float32",
  codec: "zstd",
  dimensions: ["time", "y", "x"],
};

/** A folder with an array in `source`, its items, and a path for a target. */
export async function sample(changes = {}) {
  const spec = { ...MAPS, ...changes };
  const folder = tempFolder();
  const item = await writeArray(join(folder, "in"), spec);
  return {
    folder,
    source: join(folder, "in"),
    target: join(folder, "out"),
    expected: expectedItems(item, spec.shape),
  };
}

/** Every file in a folder, with its content. */
export function snapshot(folder) {
  return Object.fromEntries(filesIn(folder).map((key) => [key, readFileSync(join(folder, key), "base64")]));
}

/** The error with which a promise rejects. */
export function failureOf(promise) {
  return promise.then(
    () => Promise.reject(new Error("It did not fail.")),
    (error) => error,
  );
}
