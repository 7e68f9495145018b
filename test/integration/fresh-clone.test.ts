import { execFileSync } from "node:child_process";
import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { start } from "../cli/run.js";
import { codeBlocks, promisedOutput } from "../examples.js";
import { tempFolder } from "../temp.js";

const root = fileURLToPath(new URL("../..", import.meta.url));
const [[startCommand, testCommand], [copyCommand]] = codeBlocks("README.md", "sh").map((block) =>
  block.trim().split("\n"),
);

/** A copy of the files that git tracks, and a way to type in it as on a machine with no compiler or fixtures. */
function freshClone() {
  const cwd = tempFolder();
  const files = execFileSync("git", ["ls-files", "-z"], { cwd: root, encoding: "utf8" }).split("\0");
  for (const file of files.filter((name) => name && existsSync(join(root, name))))
    cpSync(join(root, file), join(cwd, file));
  const inherited = Object.keys(process.env).filter((name) =>
    /^(npm_|VITEST|RECHUNKIT|INIT_CWD|NODE_ENV)/.test(name),
  );
  const PATH = process.env.PATH.split(":")
    .filter((folder) => !folder.includes("node_modules"))
    .join(":");
  const env = {
    ...Object.fromEntries(inherited.map((name) => [name, undefined])),
    PATH,
    CC: "false",
    CXX: "false",
  };
  return async (command, ...args) => {
    const result = await start("bash", ["-c", command, ...args], { cwd, env }).ended;
    expect(result.code, result.stdout + result.stderr).toBe(0);
    return result.stdout;
  };
}

test("npm start works as the first thing typed, and again, and so do the README's examples", async () => {
  const type = freshClone();
  for (const _ of [1, 2]) expect(await type(startCommand)).toMatch(/^Plan .*^Reads .*^Speed .*^Checked /ms);
  expect(await type(copyCommand)).toMatch(/^Copied \d+ arrays/m);
  const [example] = codeBlocks("README.md", "js");
  expect(await type('node --input-type=module -e "$0"', example)).toBe(promisedOutput(example));
});

test("npm test works as the first thing typed", async () => {
  expect(await freshClone()(testCommand)).toMatch(/Tests .*\d+ passed/);
});
