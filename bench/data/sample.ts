import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { generateArray } from "./array.js";
import type { Layout } from "./layout.js";
import { zarray } from "./metadata.js";

/** The sample's `t2m`: a month of hourly maps on a grid of one degree. */
export const SAMPLE: Layout = {
  dtype: "float32",
  shape: [744, 181, 360],
  chunks: [1, 181, 360],
  format: 2,
  codec: "blosc",
  separator: ".",
};

const AXES = [
  { name: "time", units: "hours since 2020-01-01", first: 0, step: 1 },
  { name: "latitude", units: "degrees_north", first: 90, step: -1 },
  { name: "longitude", units: "degrees_east", first: 0, step: 1 },
];

/** Writes the sample as a consolidated group that xarray opens, and returns the checksum of `t2m`. */
export async function writeSample(folder: string): Promise<number> {
  const checksum = await generateArray(join(folder, "t2m"), SAMPLE);
  const metadata: Record<string, object> = {
    ".zgroup": { zarr_format: 2 },
    ".zattrs": { title: "Synthetic hourly temperature" },
    "t2m/.zarray": zarray(SAMPLE),
    "t2m/.zattrs": {
      _ARRAY_DIMENSIONS: AXES.map(({ name }) => name),
      long_name: "2 m temperature",
      units: "K",
    },
  };
  AXES.forEach(({ name, units, first, step }, axis) => {
    const length = SAMPLE.shape[axis];
    mkdirSync(join(folder, name));
    writeFileSync(
      join(folder, name, "0"),
      Float32Array.from({ length }, (_, i) => first + i * step),
    );
    metadata[`${name}/.zarray`] = zarray({ ...SAMPLE, shape: [length], chunks: [length], codec: "none" });
    metadata[`${name}/.zattrs`] = { _ARRAY_DIMENSIONS: [name], units };
  });
  const documents = { ...metadata, ".zmetadata": { zarr_consolidated_format: 1, metadata } };
  for (const [key, document] of Object.entries(documents))
    writeFileSync(join(folder, key), JSON.stringify(document));
  return checksum;
}
