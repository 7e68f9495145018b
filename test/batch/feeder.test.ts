import { setImmediate } from "node:timers/promises";
import fc from "fast-check";
import { expect, test } from "vitest";
import { ArgumentError, ChunkingFeeder, FeederError } from "../../src/batch/index.js";

const upTo = (count) => Array.from({ length: count }, (_, i) => i);
const sorted = (items) => items.toSorted((a, b) => a - b);
const fail = () => {
  throw new RangeError("full");
};

test("each item is delivered once or handed back, whatever fails and whoever puts", async () => {
  const cases = fc.record({
    count: fc.nat(30),
    size: fc.integer({ min: 1, max: 4 }),
    workers: fc.integer({ min: 1, max: 3 }),
    turns: fc.array(fc.nat(3), { minLength: 1 }),
    poison: fc.nat(60),
    echoes: fc.boolean(),
    awaits: fc.boolean(),
  });
  await fc.assert(
    fc.asyncProperty(cases, async ({ count, size, workers, turns, poison, echoes, awaits }) => {
      const [given, delivered] = [[], []];
      const put = (item) => given.push(item) && feeder.put(item);
      let [calls, running, most] = [0, 0, 0];
      const feeder = new ChunkingFeeder(
        async (chunk) => {
          const items = chunk.splice(0);
          most = Math.max(most, ++running);
          for (let turn = turns[calls++ % turns.length]; turn > 0; turn--) await setImmediate();
          for (const item of items)
            if (echoes && item < 100) await Promise.all([put(item + 100), put(item + 200)]);
          running--;
          if (items.includes(poison)) fail();
          delivered.push(...items);
        },
        size,
        { workers },
      );
      for (const item of upTo(count)) {
        const room = put(item);
        if (awaits) await room.catch(() => {});
      }
      const error = await feeder.close().catch((error) => error);
      expect(error instanceof FeederError).toBe(poison < count);
      const all = [...delivered, ...(error?.undelivered ?? [])];
      expect(sorted(all)).toEqual(sorted(given));
      if (workers === 1 && !echoes) expect(all).toEqual(given);
      expect([running, most <= workers]).toEqual([0, true]);
    }),
    { seed: 1, numRuns: 200 },
  );
});

test("a producer waits once each worker has a chunk and one waiting", async () => {
  const releases = [];
  const feeder = new ChunkingFeeder(() => new Promise((resolve) => releases.push(resolve)), 3, {
    workers: 2,
  });
  let taken = 0;
  void (async () => {
    while (++taken < 100) await feeder.put(taken);
  })();
  await setImmediate();
  expect([taken, releases.length]).toEqual([12, 2]);
  releases[1]();
  await setImmediate();
  expect([taken, releases.length]).toEqual([15, 3]);
});

test("a plain consumer may put, to any depth", async () => {
  let last;
  const feeder = new ChunkingFeeder(([item], own) => {
    last = item;
    if (item > 0) own.put(item - 1);
  }, 1);
  await feeder.put(20_000);
  await feeder.close();
  expect(last).toBe(0);
});

test("put rejects with the cause and the items, and disposal does not throw that again", async () => {
  const feeder = new ChunkingFeeder(fail, 1);
  await feeder.put([1]).catch(() => {});
  await setImmediate();
  const error = await feeder.put([2]).catch((error) => error);
  expect(error).toMatchObject({ cause: new RangeError("full"), undelivered: [[1], [2]] });
  await expect(feeder[Symbol.asyncDispose]()).resolves.toBeUndefined();
  await expect(feeder.close()).rejects.toBe(error);
});

test("disposal throws an error that nobody has seen", async () => {
  const feeder = new ChunkingFeeder(fail, 2);
  for (const item of upTo(7)) feeder.put(item);
  await expect(feeder[Symbol.asyncDispose]()).rejects.toMatchObject({ undelivered: upTo(7) });
});

test("a path as consumer, a put after close and a close from the consumer are errors", async () => {
  expect(() => new ChunkingFeeder("./consumer.js", 1)).toThrow(ArgumentError);
  const feeder = new ChunkingFeeder(() => feeder.close(), 2);
  await feeder.put(1);
  await expect(feeder.close()).rejects.toThrow("cannot close its own feeder");
  await expect(feeder.put(2)).rejects.toThrow("is closed");
});
