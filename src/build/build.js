// Installs and builds whatever is missing or stale, so that any npm script works in a fresh clone.
// It is plain JavaScript because it runs before a compiler is installed.
import { spawnSync } from "node:child_process";
import { chmodSync, existsSync, mkdirSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("../..", import.meta.url)));

/**
 * Runs a Node script with its output on stderr, which keeps stdout for the command that follows.
 * @param {string[]} args
 * @param {Record<string, string>} [env]
 */
function node(args, env) {
  const { status } = spawnSync(process.execPath, args, {
    stdio: ["ignore", 2, 2],
    env: { ...process.env, ...env },
  });
  if (status !== 0) process.exit(status ?? 1);
}

/**
 * When a file, or anything in a folder, last changed; 0 if it is missing.
 * @param {string} path
 * @returns {number}
 */
function changed(path) {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return stats?.mtimeMs ?? 0;
  return Math.max(stats.mtimeMs, ...readdirSync(path).map((name) => changed(join(path, name))));
}

const tsc = "node_modules/typescript/bin/tsc";
const asc = "node_modules/assemblyscript/bin/asc.js";
const stamp = "build/stamp";

// Except under `npm pack`, `prepare` runs inside an install, which must not start another.
const installing = process.env.npm_lifecycle_event === "prepare" && process.env.npm_command !== "pack";
if (!installing && !(existsSync(tsc) && existsSync(asc))) {
  const npm = process.env.npm_execpath;
  if (!npm) throw new Error("Dependencies are missing. Run `npm run build`, which installs them.");
  console.error("Installing dependencies...");
  // JOBS lets node-gyp use every core where zstd has to be compiled.
  node([npm, "ci", "--include=dev", "--no-dry-run", "--no-audit", "--no-fund"], { JOBS: "max" });
}

const inputs = ["src", "bench", "tsconfig.json", "package-lock.json"];
if (!existsSync("dist") || changed(stamp) < Math.max(...inputs.map(changed))) {
  console.error("Building...");
  for (const output of [stamp, "dist", "build/bench"]) rmSync(output, { recursive: true, force: true });
  node([asc, "--config", "src/kernel/assembly/asconfig.json"]);
  node([tsc]);
  node(["src/build/bundle.js"]);
  node([tsc, "-p", "bench"]);
  chmodSync("dist/bundle/main.cjs", 0o755);
  mkdirSync("build", { recursive: true });
  writeFileSync(stamp, "");
}
