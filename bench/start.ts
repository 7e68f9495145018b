import { pathToFileURL } from "node:url";
import { CLI } from "./paths.js";

if (process.argv.length > 2) {
  // npm moves to the package's folder, but relative paths mean the folder where the user typed them.
  process.chdir(process.env.INIT_CWD ?? ".");
  // In this process, so that signals and the exit code need no passing on.
  await import(pathToFileURL(CLI).href);
} else {
  await (await import("./demo.js")).demo();
}
