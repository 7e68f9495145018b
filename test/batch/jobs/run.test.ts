import { join } from "node:path";
import { setImmediate, setTimeout } from "node:timers/promises";
import { expect, test, vi } from "vitest";
import { ArgumentError, intChunk, JobError, openQueue, runJob } from "../../../src/batch/jobs/index.js";
import { tempFolder } from "../../temp.js";
import { loggedJob, scenarios } from "./scenarios.js";

vi.mock("node:timers/promises", { spy: true });
vi.mock("bullmq", () => Promise.reject(new Error("Cannot find package 'bullmq'")));
vi.mock("ioredis", () => ({}));

const nowhere = () => ({ path: join(tempFolder(), "absent.sock") });
const endless = intChunk({ start: 0, size: 1, max: Infinity });

test.each(scenarios())("a job %s", async (_, parts, options, calls) => {
  const { job, log } = loggedJob(parts);
  await runJob(job, options);
  expect(log).toEqual(calls);
});

test("the delay comes between chunks, and nowhere else", async () => {
  const { job, log } = loggedJob({ delay: 500 });
  await setTimeout.withImplementation(
    async (delay) => void log.push(`${delay} ms`),
    () => runJob(job),
  );
  expect(log.join()).toBe("setUp,first,0,500 ms,2,500 ms,4,500 ms,6,500 ms,8,tearDown");
});

test("a failure names the chunk to start again from, and tears nothing down", async () => {
  const cause = new Error("disk full");
  const { job, log } = loggedJob({ attempts: 2, handle: (page) => page.isFirst || Promise.reject(cause) });
  const error = await runJob(job).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(JobError);
  expect(error).toMatchObject({ cause, chunk: { offset: 2 } });
  expect(error.message).toBe('Job logged failed in handle, at {"start":2,"stop":4}: disk full');
  expect(log).toEqual(["setUp", "first", 0, 2, 2]);
});

test("a parallel run keeps to its concurrency, and tears down after all chunks", async () => {
  let [running, most, atEnd] = [0, 0, -1];
  async function handle() {
    most = Math.max(most, ++running);
    for (const _ of [1, 2, 3]) await setImmediate();
    running--;
  }
  const { job } = loggedJob({ handle, tearDown: () => (atEnd = running) });
  await runJob(job, { parallel: true, concurrency: 3 });
  expect([most, atEnd]).toEqual([3, 0]);
});

test("a parallel run that fails waits for the chunks under way, and reports the earliest", async () => {
  async function handle(page) {
    if (page.isFirst) for (const _ of [1, 2, 3]) await setImmediate();
    throw new Error("no");
  }
  const { job, log } = loggedJob({ handle });
  await expect(runJob(job, { parallel: true, concurrency: 2 })).rejects.toMatchObject({
    chunk: { offset: 0 },
  });
  expect(log).toEqual(["setUp", "first", 0, 2]);
});

test.each([0, 2 ** 30])("a signal ends a run with a delay of %i", async (delay) => {
  const controller = new AbortController();
  const handle = () => void setImmediate().then(() => controller.abort("enough"));
  const { job, log } = loggedJob({ delay, handle });
  await expect(runJob(job, { from: endless, signal: controller.signal })).rejects.toBe("enough");
  expect(log).toEqual(["setUp", 0]);
});

test.each([
  [{ name: "" }, {}, "name"],
  [{ handle: undefined }, {}, "handle"],
  [{ tearDown: 1 }, {}, "tearDown"],
  [{ delay: 2 ** 31 }, {}, "delay"],
  [{ attempts: 0 }, {}, "attempts"],
  [{}, { concurrency: 0 }, "concurrency"],
  [{}, { payload: { when: new Date(0) } }, "payload"],
  [{}, { from: { start: 0, stop: 1 } }, "from"],
  [{}, { from: endless, parallel: true }, "parallel"],
])("%j with %j is refused before anything runs", async (change, options, argument) => {
  const { job, log } = loggedJob();
  const error = await runJob({ ...job, ...change }, options).catch((thrown) => thrown);
  expect([error instanceof ArgumentError, error.argument, log]).toEqual([true, argument, []]);
});

test("a first chunk that was forgotten, or that has no end in a parallel run, fails the job", async () => {
  await expect(runJob(loggedJob({ first() {} }).job)).rejects.toThrow(/first\(\) is undefined/);
  const { job } = loggedJob({ first: () => endless });
  await expect(runJob(job, { parallel: true })).rejects.toThrow(/without an end/);
});

test("without BullMQ, opening a queue says what to install", async () => {
  await expect(openQueue("q", nowhere())).rejects.toThrow("npm install bullmq ioredis");
});

test("a queue's name and address are checked, and a password is not shown", async () => {
  await expect(openQueue("a:b", nowhere())).rejects.toMatchObject({ argument: "name" });
  for (const redis of [undefined, "", "redis://", "user:secret@host"]) {
    await expect(openQueue("q", redis)).rejects.toThrow(/^redis must be (?!.*secret)/);
  }
});
