import { readFileSync } from "node:fs";
import { join } from "node:path";
import { tempFolder } from "../temp.js";
import { expectedItems, filesIn, put, writeArray } from "./plain-zarr.js";

export const MAPS = {
  shape: [24, 20, 30],
  chunks: [1, 20, 30],
  dtype: "float32",
  codec: "zstd",
  dimensions: ["time", "y", "x"],
};

/** The plain writer is slow, so each array is made once. */
const made = new Map();

/** A folder with an array in `source`, its items, and a path for a target. */
export async function sample(changes = {}) {
  const spec = { ...MAPS, ...changes };
  const name = JSON.stringify(spec);
  const folder = tempFolder();
  const source = join(folder, "in");
  if (!made.has(name)) {
    const expected = expectedItems(await writeArray(source, spec), spec.shape);
    made.set(name, { expected, files: snapshot(source) });
  }
  const { expected, files } = made.get(name);
  for (const [key, content] of Object.entries(files)) put(source, key, Buffer.from(content, "base64"));
  return { folder, source, target: join(folder, "out"), expected };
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
