import { mkdirSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { inRepository } from "../paths.js";
import { OUR_VERSION } from "../run/contenders.js";
import type { Entrant, Race } from "../run/race.js";
import type { Settings } from "../run/settings.js";

/** One tool's run. Each file in `bench/flat` has an array of these as its default export. */
export interface FlatCase {
  readonly name: string;
  /** What is counted, such as "rows". */
  readonly unit: string;
  /** The smaller input. Ten times as many should take a second or two. */
  readonly count: number;
  /** Builds an input, unmeasured. The cases of one file share the folder `input` for each count. */
  prepare?(count: number, input: string): unknown;
  /** Runs in a process of its own, with an empty folder `output`. Gives how many items it saw, which must be `count`. */
  run(count: number, input: string, output: string): number | Promise<number>;
}

/** Node's young heap grows to this size in any run that is long enough. Starting there keeps that out of the comparison. */
const NODE = [process.execPath, "--min-semi-space-size=16", "--max-semi-space-size=16"];

/** The peak memory of the one-dimensional tools, at one and ten times the input. */
export async function* flat({ folder, scale }: Settings): AsyncGenerator<Race> {
  const inputs = join(folder, "flat");
  for (const file of readdirSync(inRepository("build/bench/flat"))) {
    rmSync(inputs, { recursive: true, force: true });
    const cases: readonly FlatCase[] = (await import(`../flat/${file}`)).default;
    for (const { name, unit, count: full, prepare } of cases) {
      const entrants: Entrant[] = [];
      for (const count of [1, 10].map((times) => times * Math.ceil(full * scale))) {
        const input = join(inputs, String(count));
        mkdirSync(input, { recursive: true });
        await prepare?.(count, input);
        const script = inRepository("build/bench/sections/flat-process.js");
        entrants.push({
          name: `${count.toLocaleString("en")} ${unit}`,
          role: "ours",
          version: OUR_VERSION,
          command: (output) => [...NODE, script, file, name, String(count), input, output],
          check(_, stdout) {
            if (Number(stdout) !== count) throw new Error(`It saw ${stdout.trim()} ${unit}, not ${count}.`);
          },
        });
      }
      // Peak memory varies far less than time does.
      yield { subject: name, entrants, runs: 1 };
    }
  }
  rmSync(inputs, { recursive: true, force: true });
}
