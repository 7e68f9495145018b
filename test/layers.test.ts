import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { expect, test } from "vitest";

/** Each folder of `src` may import only from itself and those before it. */
const LAYERS = [
  "grid",
  "plan",
  "stream",
  "batch",
  "kernel",
  "codec",
  "store",
  "zarr",
  "engine",
  "cluster",
  "cli",
];
const CORE = ["grid", "plan", "stream"];

const root = new URL("../src/", import.meta.url);
const imports = readdirSync(root, { recursive: true })
  .map((file) => file.replaceAll("\\", "/"))
  .filter((file) => file.endsWith(".ts"))
  .flatMap((file) =>
    [
      ...readFileSync(new URL(file, root), "utf8").matchAll(/(?:\bfrom|^import|\bimport\()\s*"([^"\s]+)"/gm),
    ].map(([, name]) => ({
      file,
      name,
      from: file === "index.ts" ? "stream" : file.split("/")[0],
      to: name.startsWith(".") ? posix.join(posix.dirname(file), name).split("/")[0] : undefined,
    })),
  );

test("the folders' imports point one way", () => {
  expect(imports.filter(({ from, to }) => from === "cli" && to === "engine")).not.toEqual([]);
  const wrong = imports.filter(
    ({ from, to }) =>
      !LAYERS.includes(from) || (to && !LAYERS.slice(0, LAYERS.indexOf(from) + 1).includes(to)),
  );
  expect(wrong).toEqual([]);
});

test("the core imports no package but ndarray and ndarray-ops, so it runs in browsers", () => {
  const packages = imports.filter(({ from, to }) => CORE.includes(from) && !to).map(({ name }) => name);
  expect([...new Set(packages)].sort()).toEqual(["ndarray", "ndarray-ops"]);
});
