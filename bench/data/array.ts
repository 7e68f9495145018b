import type { Layout } from "./layout.js";
import { readLayout, writeLayout } from "./metadata.js";
import { runTask } from "./threads.js";

/** Writes the climate-like field as an array, and returns the checksum of its values. */
export async function generateArray(folder: string, layout: Layout): Promise<number> {
  writeLayout(folder, layout);
  return (await runTask({ kind: "generate", folder, layout })).checksum;
}

/** Throws unless an array has the type, shapes and codec expected, and values with that checksum. */
export async function checkArray(folder: string, expected: Layout, checksum: number): Promise<void> {
  const layout = readLayout(folder);
  for (const field of ["dtype", "shape", "chunks", "shards", "codec"] as const) {
    if (String(layout[field]) !== String(expected[field])) {
      throw new Error(`${folder} has ${field} ${layout[field]}, not ${expected[field]}.`);
    }
  }
  if ((await runTask({ kind: "checksum", folder, layout })).checksum !== checksum) {
    throw new Error(`${folder} does not hold the source's values.`);
  }
}
