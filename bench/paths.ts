import { join } from "node:path";
import { fileURLToPath } from "node:url";

/** A path below the repository. This file runs from `build/bench`. */
export const inRepository = (...parts: string[]) =>
  join(fileURLToPath(new URL("../..", import.meta.url)), ...parts);

/** The command line's entry point. */
export const CLI = inRepository("dist/bundle/main.cjs");
