// The floor with this package's codecs on worker threads. Prints the seconds, without start-up.
import { readLayout } from "../data/metadata.js";
import { runTask } from "../data/threads.js";

const [folder, target, threads] = process.argv.slice(2);
const { seconds } = await runTask(
  { kind: "recode", folder, target, layout: readLayout(folder) },
  Number(threads),
);
console.log(String(seconds));
