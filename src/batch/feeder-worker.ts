// A feeder's thread. It answers each chunk with the items that the consumer put. An error is left to end the thread,
// because Node then passes it on with its own properties, which a message would drop.
import { on } from "node:events";
import { type MessagePort, parentPort, workerData } from "node:worker_threads";
import { ArgumentError } from "../grid/errors.js";

const port = parentPort as MessagePort;
const { default: consumer } = await import(workerData);
if (typeof consumer !== "function") {
  throw new ArgumentError(`${workerData} must have the consumer function as its default export`, "consumer");
}

for await (const [chunk] of on(port, "message")) {
  const items: unknown[] = [];
  await consumer(chunk, { put: async (item: unknown) => void items.push(item) });
  // The thread may be ended right after its answer, and what it printed would go with it.
  for (const stream of [process.stdout, process.stderr]) {
    if (stream.writableLength > 0) await new Promise((resolve) => stream.write("", resolve));
  }
  port.postMessage(items);
}
