import { execFile } from "node:child_process";
import { copyFileSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { tempFolder } from "../temp.js";

const main = fileURLToPath(new URL("../../build/bench/main.js", import.meta.url));

test("the benchmark measures a tiny workload, draws it, and notices values out of place", async () => {
  const folder = tempFolder();
  const bench = (...flags: string[]) =>
    promisify(execFile)(process.execPath, [
      main,
      ...["--sections=workloads", "--workloads=series", "--contenders=rechunkit,node-floor"],
      ...["--scale=0.001", "--runs=1", "--threads=2", `--folder=${folder}`, ...flags],
    ]);

  expect((await bench()).stdout).toMatch(/\| series +\| [\d.]+ m?s .*\(node-floor\) +\| \d+\.\d\d /);
  await bench("--report");
  expect(readFileSync(join(folder, "performance.svg"), "utf8")).toContain(">rechunkit</text>");

  const source = join(folder, "inputs", readdirSync(join(folder, "inputs"))[0], "source.zarr");
  copyFileSync(join(source, "0.0.0"), join(source, "1.0.0"));
  await expect(bench()).rejects.toThrow("does not hold the source's values");
});
