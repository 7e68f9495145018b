// Runs one case of the section `flat`, and prints how many items it saw.
import type { FlatCase } from "./flat.js";

const [file, name, count, input, output] = process.argv.slice(2);
const cases: readonly FlatCase[] = (await import(`../flat/${file}`)).default;
console.log(String(await cases.find((one) => one.name === name)?.run(Number(count), input, output)));
