// Times the generator over an array in memory. Prints seconds, and the sum of each chunk's last value.
import ndarray from "ndarray";
import { type Job, rechunker } from "rechunkit";
import { volume } from "../data/layout.js";

const job: Omit<Job, "dtype"> = JSON.parse(process.argv[2]);
const data = new Int32Array(volume(job.shape));
for (let i = 0; i < data.length; i++) data[i] = i;
const array = ndarray(data, [...job.shape]);
let total = 0;
const started = performance.now();
const chunks = rechunker(([t, y, x]) => array.hi(t.stop, y.stop, x.stop).lo(t.start, y.start, x.start), {
  ...job,
  dtype: "int32",
});
for (const [, chunk] of chunks)
  total += chunk.get(chunk.shape[0] - 1, chunk.shape[1] - 1, chunk.shape[2] - 1);
console.log(`${(performance.now() - started) / 1000} ${total}`);
