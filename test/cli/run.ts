import { spawn } from "node:child_process";
import { fileURLToPath } from "node:url";

export const MAIN = fileURLToPath(new URL("../../dist/bundle/main.cjs", import.meta.url));

/** Starts a program. `ended` resolves to its exit code, signal and output. */
export function start(command, args, options = {}) {
  const child = spawn(command, args, { ...options, env: { ...process.env, ...options.env } });
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
    });
  }
  const ended = new Promise((resolve, reject) =>
    child.on("error", reject).on("close", (code, signal) => resolve({ code, signal, ...output })),
  );
  return { child, ended };
}

/** Runs the command line to its end. */
export function rechunkit(args, options = {}) {
  return start(process.execPath, [MAIN, ...args], options).ended;
}
