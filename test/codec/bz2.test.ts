import { expect, test } from "vitest";
import { CorruptError, OverflowError } from "../../src/codec/errors.js";
import { bz2Content, bz2Stream } from "./bz2-sample.js";
import { guardedChain } from "./guarded-chain.js";

const open = (bytes) => guardedChain([{ name: "bz2", level: 1 }], bytes);

test("several streams are read, but never past the room", async () => {
  const streams = Buffer.concat([bz2Stream, bz2Stream]);
  const chain = await open(2 * bz2Content.length);
  chain.check(streams);
  expect(chain.decode(streams)).toEqual(Buffer.concat([bz2Content, bz2Content]));
  const tight = await open(2 * bz2Content.length - 1);
  expect(() => tight.decode(streams)).toThrow(OverflowError);
});

test("a stream cut anywhere is refused", async () => {
  const chain = await open(bz2Content.length);
  for (const length of bz2Stream.keys()) {
    expect(() => chain.decode(bz2Stream.subarray(0, length))).toThrow(CorruptError);
    expect(() => chain.check(bz2Stream.subarray(0, length))).toThrow(CorruptError);
  }
});
