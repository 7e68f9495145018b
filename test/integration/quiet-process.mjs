// Uses the library in every way that a call can end, and writes down how each ended and what it left alive.
import { readdirSync, readlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { openDataset, planStore, rechunkStore, verifyStore } from "rechunkit/zarr";

const [source, damaged, folder] = process.argv.slice(2);
const chunks = [24, 5, 5];
const threads = new Set();
process.on("worker", (worker) => threads.add(worker.once("exit", () => threads.delete(worker))));

/** Files and sockets, apart from the standard streams and the event loop's own descriptors. */
function descriptors() {
  return readdirSync("/proc/self/fd").flatMap((fd) => {
    try {
      const name = readlinkSync(`/proc/self/fd/${fd}`);
      return fd > 2 && /^(socket:|\/(?!dev\/))/.test(name) ? name : [];
    } catch {
      return [];
    }
  });
}

function abortOnProgress() {
  const stop = new AbortController();
  return { signal: stop.signal, onProgress: () => setImmediate(() => stop.abort()) };
}

async function iterate(from, onChunk = () => {}) {
  const stop = new AbortController();
  for await (const _ of (await openDataset(from)).rechunk("", { signal: stop.signal }))
    if (onChunk(stop) === "break") break;
}

const calls = {
  plan: () => planStore(source, { chunks }),
  copy: () => rechunkStore(source, join(folder, "copy"), { chunks, verify: true }),
  "refused copy": () => rechunkStore(source, join(folder, "refused"), { chunks, maxMem: 1 }),
  "failed copy": () => rechunkStore(damaged, join(folder, "failed"), { chunks }),
  "aborted copy": () => rechunkStore(source, join(folder, "aborted"), { chunks, ...abortOnProgress() }),
  verify: () => verifyStore(source, join(folder, "copy")),
  "failed verify": () => verifyStore(damaged, join(folder, "copy")),
  "aborted verify": () => verifyStore(source, join(folder, "copy"), abortOnProgress()),
  open: () => openDataset(source),
  iteration: () => iterate(source),
  "failed iteration": () => iterate(damaged),
  "aborted iteration": () => iterate(source, (stop) => stop.abort()),
  "broken off iteration": () => iterate(source, () => "break"),
};

const inherited = descriptors();
const outcomes = {};
for (const [name, call] of Object.entries(calls)) {
  const ending = await call().then(
    () => "done",
    (error) => error.name,
  );
  const left = [...threads].map(() => "thread");
  // A handle that has been closed stays listed until the event loop has gone round.
  for (const _ of [1, 2]) await nextTurn();
  // The pipes are this process's own stdout and stderr.
  left.push(...process.getActiveResourcesInfo().filter((type) => type !== "PipeWrap"));
  left.push(...descriptors().filter((fd) => !inherited.includes(fd)));
  outcomes[name] = [ending, ...left].join(" ");
}
writeFileSync(join(folder, "outcomes.json"), JSON.stringify(outcomes));
