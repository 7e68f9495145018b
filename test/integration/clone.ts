import { execFileSync } from "node:child_process";
import { cpSync, existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect } from "vitest";
import { start } from "../cli/run.js";

/** The repository's folder. */
export const root = fileURLToPath(new URL("../..", import.meta.url));

/** Copies the files that git tracks, as they are now, into a folder. */
export function cloneInto(folder) {
  const files = execFileSync("git", ["ls-files", "-z"], { cwd: root, encoding: "utf8" }).split("\0");
  for (const file of files.filter((name) => name && existsSync(join(root, name))))
    cpSync(join(root, file), join(folder, file));
}

/**
 * A way to type commands in a folder, as on a machine with no compiler or fixtures. `bins` go first on the PATH.
 * A command must succeed, and resolves to its stdout.
 */
export function terminalIn(cwd, ...bins) {
  const inherited = Object.keys(process.env).filter((name) =>
    /^(npm_(?!config_(registry|cache|nodedir)$)|VITEST|RECHUNKIT|INIT_CWD|NODE_ENV|GIT_)/.test(name),
  );
  const folders = process.env.PATH.split(delimiter).filter((folder) => !folder.includes("node_modules"));
  const env = {
    ...Object.fromEntries(inherited.map((name) => [name, undefined])),
    PATH: [...bins, ...folders].join(delimiter),
    CC: "false",
    CXX: "false",
    NO_COLOR: "1",
    npm_config_prefer_offline: "true",
    npm_config_audit: "false",
  };
  return async (command, ...args) => {
    const result = await start("bash", ["-c", command, "bash", ...args], { cwd, env }).ended;
    expect(result.code, `${command}\n${result.stdout}${result.stderr}`).toBe(0);
    return result.stdout;
  };
}
