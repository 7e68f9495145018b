import { execFile } from "node:child_process";
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { codeBlocks, promisedOutput } from "../examples.js";
import { tempFolder } from "../temp.js";

const root = fileURLToPath(new URL("../..", import.meta.url));

/** Runs code in a project that has the package installed. Gives what it printed, and the modules that it loaded. */
async function run(code) {
  const cwd = tempFolder();
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(root, join(cwd, "node_modules/rechunkit"));
  writeFileSync(
    join(cwd, "hooks.mjs"),
    `import { appendFileSync } from "node:fs";
    export const load = (url, context, next) => (appendFileSync("loaded", url + "\\n"), next(url, context));`,
  );
  writeFileSync(
    join(cwd, "watch.mjs"),
    '(await import("node:module")).register("./hooks.mjs", import.meta.url);',
  );
  const flags = ["--import=./watch.mjs", "--input-type=module", "-e", code];
  const { stdout } = await promisify(execFile)(process.execPath, flags, {
    cwd,
    env: { PATH: process.env.PATH },
  });
  return { stdout, loaded: readFileSync(join(cwd, "loaded"), "utf8") };
}

test.each(["docs/batch.md", "docs/lines.md"])("the examples in %s print what they say", async (page) => {
  const examples = codeBlocks(page, "js");
  expect(examples).not.toEqual([]);
  for (const example of examples) expect((await run(example)).stdout).toBe(promisedOutput(example));
});

test("importing rechunkit loads none of batch, lines, table and jobs", async () => {
  const { loaded } = await run('import "rechunkit";');
  expect(loaded).toContain("/dist/stream/");
  expect(loaded).not.toMatch(/\/dist\/batch\/|\/node_modules\/(kysely|bullmq|ioredis)\//);
});

test("batch and lines load no other package, and neither table nor jobs", async () => {
  const { loaded } = await run('import "rechunkit/batch"; import "rechunkit/lines";');
  expect(loaded).toContain("/dist/batch/lines/");
  expect(loaded).not.toMatch(/\/node_modules\/|\/dist\/batch\/(table|jobs)\//);
});

test("the benchmark of memory runs every tool at two sizes", async () => {
  const flags = ["--sections=flat", "--scale=0.001", `--folder=${tempFolder()}`];
  const { stdout } = await promisify(execFile)(process.execPath, [
    join(root, "build/bench/main.js"),
    ...flags,
  ]);
  expect(stdout).toMatch(/splitFileByLines +\| 200 lines .*\n\| splitFileByLines +\| 2,000 lines /);
});
