import { expect, test } from "vitest";
import { parseChunk } from "../../../src/batch/jobs/index.js";
import { takeStep } from "../../../src/batch/jobs/job.js";
import { parseMessage } from "../../../src/batch/jobs/message.js";
import { VERSION_1 } from "./scenarios.js";

test("a version-1 message is handled, and followed by one of the same form", async () => {
  const seen = [];
  const handle = (page, payload) => seen.push(page.offset, page.metadata, payload);
  const next = await takeStep({ handle }, parseMessage(JSON.parse(VERSION_1)));
  expect(seen).toEqual([6, { cursor: "c" }, { shop: 7 }]);
  expect(JSON.parse(JSON.stringify(next))).toEqual(JSON.parse(VERSION_1.replace(":4,", ":5,")));
});

test.each([
  ['{"kind":"int","start":-5,"size":10,"max":0,"inclusive":true}', -5, 1],
  ['{"kind":"date","start":"2024-02-28","size":2,"max":null,"inclusive":false}', "2024-02-28", "2024-03-01"],
  [
    '{"kind":"dateTime","start":"2024-01-01T00:00:00.000Z","size":5,"max":null,"inclusive":false}',
    "2024-01-01T00:00:00.000Z",
    "2024-01-01T00:00:00.005Z",
  ],
  ['{"kind":"page","totalItems":null,"size":5,"position":3}', 10, 15],
])("version 1 reads and writes %s", (text, start, stop) => {
  const chunk = parseChunk(JSON.parse(text));
  expect([chunk.slice, JSON.stringify(chunk)]).toEqual([{ start, stop }, text]);
});

test.each([
  [{ version: 2 }, /version 2.*Upgrade/],
  [{ step: "other" }, /damaged/],
  [{ parallel: 1 }, /damaged/],
  [{ chunk: null }, /kind/],
  [{ chunk: { kind: "int", start: 0, size: 1 } }, /max is undefined/],
])("a message with %j is refused", (change, error) => {
  expect(() => parseMessage({ ...JSON.parse(VERSION_1), ...change })).toThrow(error);
});
