import { setFlagsFromString } from "node:v8";

/**
 * Has V8 optimise only code that stays hot. Each thread compiles its own copy of the engine, on the cores that do the
 * work, and by default that takes a tenth of a short job's time and gains less. The setting holds for the whole
 * process, so the library leaves it alone. Call it once the work starts: Node's own modules load more slowly after it.
 */
export function optimiseLater(): void {
  // Later versions of V8 do not have the setting, but have a cheaper compiler that comes first.
  if (process.versions.v8.startsWith("11.3.")) setFlagsFromString("--interrupt-budget=2000000");
}
