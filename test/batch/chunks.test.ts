import { Readable } from "node:stream";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { ArgumentError, achunks, ChunkingFeeder, chunks, ntile } from "../../src/batch/index.js";
import { collect } from "./collect.js";

describe.each([chunks, achunks].map((cut) => [cut.name, cut]))("%s", (_, cut) => {
  test("gives the slices of an array, each mapped and after its header", async () => {
    const options = fc.record(
      { header: fc.constantFrom("h", 0, null), persistHeader: fc.boolean(), map: fc.constant((x) => [x]) },
      { requiredKeys: [] },
    );
    await fc.assert(
      fc.asyncProperty(
        fc.array(fc.option(fc.nat())),
        fc.integer({ min: 1, max: 6 }),
        options,
        async (items, size, given) => {
          const body = items.slice(given.persistHeader ? 1 : 0).map(given.map ?? ((x) => x));
          const head = "header" in given ? [given.header] : items.slice(0, given.persistHeader ? 1 : 0);
          const expected = Array.from({ length: Math.ceil(body.length / size) }, (_, i) => [
            ...head,
            ...body.slice(i * size, (i + 1) * size),
          ]);
          expect(await collect(cut(items, size, given))).toEqual(expected);
        },
      ),
      { seed: 1 },
    );
  });

  test("reads no further than the chunk, and closes its source on a break or an error", async () => {
    const log = [];
    function* source() {
      try {
        for (let i = 0; ; i++) yield log.push(i);
      } finally {
        log.push("closed");
      }
    }
    for await (const _ of cut(source(), 2)) break;
    await expect(collect(cut(source(), 2, { map: () => JSON.parse("{") }))).rejects.toThrow(SyntaxError);
    expect(log).toEqual([0, 1, "closed", 0, "closed"]);
  });

  test("closes a source that it has not begun to read", async () => {
    const source = [1, 2].values();
    let closed = 0;
    const steps = cut(Object.assign(source, { return: () => ({ done: true, value: closed++ }) }), 2);
    await steps.return();
    await steps.return();
    expect(closed).toBe(1);
  });

  test("refuses what is not iterable, and wrong options", () => {
    for (const call of [
      () => cut(null, 1),
      () => cut([], 1, { map: 1 }),
      () => cut([], 1, { persistHeader: 1 }),
    ]) {
      expect(call).toThrow(ArgumentError);
    }
  });
});

test("achunks awaits map, and destroys a stream that is left early or unread", async () => {
  const [read, unread] = [Readable.from([1, 2, 3]), Readable.from([1])];
  const steps = achunks(read, 2, { map: async (x) => -x });
  expect((await steps.next()).value).toEqual([-1, -2]);
  await steps.return();
  await achunks(unread, 2).return();
  expect([read.destroyed, unread.destroyed]).toEqual([true, true]);
});

test.each([0, -1, 1.5, NaN, Infinity, 2 ** 53, "2", 2n, true])(
  "a size of %o is refused at the call",
  (size) => {
    const calls = [
      ["size", () => chunks([], size)],
      ["size", () => achunks([], size)],
      ["size", () => new ChunkingFeeder(() => {}, size)],
      ["workers", () => new ChunkingFeeder(() => {}, 1, { workers: size })],
      ["buckets", () => ntile(1, size)],
    ];
    for (const [argument, call] of calls) {
      expect(call).toThrow(expect.objectContaining({ name: "ArgumentError", argument }));
    }
  },
);
