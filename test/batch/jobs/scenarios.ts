import { intChunk, pageChunk } from "../../../src/batch/jobs/index.js";

/** A job of five pages that writes each call in `log`. `parts` replaces its settings, or adds to its functions. */
export function loggedJob(parts = {}) {
  const log = [];
  const plain = { name: "logged", first: () => pageChunk({ totalItems: 9, size: 2 }), ...parts };
  const job = { ...plain };
  for (const key of ["setUp", "first", "handle", "tearDown"]) {
    job[key] = async (...args) => {
      log.push(key === "handle" ? args[0].slice.start : key);
      return plain[key]?.(...args);
    };
  }
  return { job, log };
}

/** A function that throws the first `times` that it is called for each chunk. */
export function failing(times) {
  const calls = new Map();
  return (chunk) => {
    const key = chunk?.position;
    calls.set(key, (calls.get(key) ?? 0) + 1);
    if (calls.get(key) <= times) throw new Error("not yet");
  };
}

const around = (...starts) => ["setUp", "first", ...starts, "tearDown"];
const third = pageChunk({ totalItems: 9, size: 2, position: 3 });

/** What every runner must do: a name, the job's parts, the run's options and the calls. */
export const scenarios = () => [
  ["handles each chunk in order", {}, {}, around(0, 2, 4, 6, 8)],
  ["dispatches all at once", {}, { parallel: true }, around(0, 2, 4, 6, 8)],
  ["stops early", { handle: (page) => page.position < 2 }, {}, around(0, 2)],
  ["starts from a chunk", {}, { from: third }, ["setUp", 4, 6, 8, "tearDown"]],
  ["starts all at once from a chunk", {}, { from: third, parallel: true }, ["setUp", 4, 6, 8, "tearDown"]],
  ["chooses the next chunk", { handle: (page) => (page.isFirst ? page.move(4) : 0) }, {}, around(0, 6, 8)],
  [
    "goes on from the last chunk to one of another kind",
    { handle: (chunk) => (chunk.isLast ? intChunk({ start: -2, size: 1, max: 0 }) : null) },
    {},
    around(0, 2, 4, 6, 8, -2, -1),
  ],
  ["has no first chunk", { first: () => null }, {}, around()],
  ["has an empty list", { first: () => pageChunk({ totalItems: 0, size: 2 }) }, { parallel: true }, around()],
  [
    "finds the end of an unknown total, by payload and metadata",
    {
      first: ({ size }) => pageChunk({ totalItems: Infinity, size, metadata: "" }),
      handle: (page, { last }) => page.metadata !== last && page.next(`${page.metadata}x`),
    },
    { payload: { size: 3, last: "xx" } },
    around(0, 3, 6),
  ],
  [
    "has its attempts for each step, and repeats no other",
    { attempts: 2, retryDelay: 1, setUp: failing(1), handle: failing(1), tearDown: failing(1) },
    { from: third },
    ["setUp", "setUp", 4, 4, 6, 6, 8, 8, "tearDown", "tearDown"],
  ],
];

/** A message as version 1 writes it. Queues outlive upgrades, so this text must always be read. */
export const VERSION_1 =
  '{"version":1,"step":"handle","parallel":false,' +
  '"chunk":{"kind":"page","totalItems":9,"size":2,"position":4,"metadata":{"cursor":"c"}},"payload":{"shop":7}}';
