import { execFileSync } from "node:child_process";
import { cpSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { start } from "../cli/run.js";
import { filesIn, put, writeArray } from "../engine/plain-zarr.js";
import { MAPS } from "../engine/sample.js";
import { tempFolder } from "../temp.js";
import { root } from "./clone.js";
import { pythonPath } from "./judge.js";
import { startHttp, startS3 } from "./servers.js";

const folder = mkdtempSync(join(tmpdir(), "rechunkit-test-"));
let http: Awaited<ReturnType<typeof startHttp>>;
let s3: Awaited<ReturnType<typeof startS3>>;

beforeAll(async () => {
  [http, s3] = await Promise.all([startHttp(folder), startS3()]);
  await writeArray(join(folder, "whole"), { ...MAPS, chunks: [4, 20, 30] });
  cpSync(join(folder, "whole"), join(folder, "damaged"), { recursive: true });
  put(folder, "damaged/c/2/0/0", Buffer.from("damaged"));
  await s3.makeBucket("data");
  for (const key of filesIn(folder))
    await s3.direct(`data/${key}`, { method: "PUT", body: readFileSync(join(folder, key)) });
  execFileSync(pythonPath, ["-m", "zipfile", "-c", "all.zip", "whole", "damaged"], { cwd: folder });
});

afterAll(async () => {
  await Promise.all([http?.close(), s3?.close()]);
  rmSync(folder, { recursive: true, force: true });
});

test.each(["folder", "zip", "http", "s3"])(
  "from %s, the library prints nothing and leaves nothing alive, however a call ends",
  async (kind) => {
    const base = { folder, zip: join(folder, "all.zip"), http: http.url, s3: "s3://data" }[kind];
    const out = tempFolder();
    const args = [join(root, "test/integration/quiet-process.mjs"), `${base}/whole`, `${base}/damaged`, out];
    const { ended } = start(process.execPath, args, { env: s3.env, timeout: 120_000 });
    expect(await ended).toEqual({ code: 0, signal: null, stdout: "", stderr: "" });
    expect(JSON.parse(readFileSync(join(out, "outcomes.json"), "utf8"))).toEqual({
      plan: "done",
      copy: "done",
      "refused copy": "BudgetError",
      "failed copy": "CorruptError",
      "aborted copy": "AbortError",
      verify: "done",
      "failed verify": "CorruptError",
      "aborted verify": "AbortError",
      open: "done",
      iteration: "done",
      "failed iteration": "CorruptError",
      "aborted iteration": "AbortError",
      "broken off iteration": "done",
    });
  },
);
