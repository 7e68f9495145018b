import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

if (!existsSync(process.env.RECHUNKIT_FIXTURES ?? "")) {
  throw new Error("Set RECHUNKIT_FIXTURES to the folder of public fixtures.");
}

/** The folder of public fixtures. */
export const fixtures = resolve(process.env.RECHUNKIT_FIXTURES);

/** The Python that `.ci/run` sets up with the judges. */
export const pythonPath = here("../../.venv/bin/python");

/** Runs a script of this folder and resolves to what it printed. */
export async function python(script, ...args) {
  const options = { maxBuffer: 2 ** 28, env: { ...process.env, PYTHONWARNINGS: "ignore" } };
  return (await promisify(execFile)(pythonPath, [here(script), ...args], options)).stdout;
}
