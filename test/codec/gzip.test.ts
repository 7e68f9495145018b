import { deflateSync, gunzipSync, gzipSync, inflateSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { CorruptError, OverflowError } from "../../src/codec/errors.js";
import { DISCARD_BYTES } from "../../src/codec/zlib-handle.js";
import { guardedChain, sample } from "./guarded-chain.js";

describe.each([
  ["gzip", gzipSync, gunzipSync],
  ["zlib", deflateSync, inflateSync],
])("%s", (name, compress, decompress) => {
  test.each([-1, 0, 1, 9])("agrees with Node's public calls at level %i, call after call", async (level) => {
    const chain = await guardedChain([{ name, level }], 70_000);
    for (const length of [70_000, 0, 1, 4096]) {
      const data = sample(length);
      const encoded = chain.encode(data);
      const reference = compress(data, { level });
      expect(decompress(encoded).equals(data)).toBe(true);
      expect(encoded.length).toBeLessThanOrEqual(1.05 * reference.length);
      expect(chain.decode(reference).equals(data)).toBe(true);
    }
  });

  test("refuses a stream cut anywhere, even after its last value, and then works again", async () => {
    const data = sample(300);
    const chain = await guardedChain([{ name, level: 6 }], data.length);
    const encoded = compress(data);
    for (const length of encoded.keys()) {
      for (const call of [chain.decode, chain.check]) {
        expect(() => call(encoded.subarray(0, length))).toThrow(
          expect.objectContaining({ name: "CorruptError" }),
        );
      }
    }
    expect(() => chain.decode(compress(sample(301)))).toThrow(OverflowError);
    chain.check(encoded);
    expect(chain.decode(encoded)).toEqual(data);
  });

  test.each([0, DISCARD_BYTES - 1, DISCARD_BYTES, 3 * DISCARD_BYTES, 100_001])(
    "the check inflates all of %i bytes, so it sees a cut, a wrong sum and a byte too many",
    async (length) => {
      const chain = await guardedChain([{ name, level: 6 }], length);
      const encoded = compress(sample(length));
      for (const back of [1, 4, 5, encoded.length >> 1]) {
        const flipped = Buffer.from(encoded);
        flipped[encoded.length - back] ^= 1;
        if (length > 0) expect(() => chain.check(flipped)).toThrow(CorruptError);
        expect(() => chain.check(encoded.subarray(0, -back))).toThrow(CorruptError);
      }
      expect(() => chain.check(compress(sample(length + 1)))).toThrow(OverflowError);
      chain.check(encoded);
    },
  );
});

test("gzip reads several members, padded or not", async () => {
  const parts = [sample(500, 1), sample(0), sample(700, 2), sample(0)];
  const chain = await guardedChain([{ name: "gzip", level: 6 }], 1200);
  const tight = await guardedChain([{ name: "gzip", level: 6 }], 500);
  for (const padding of [0, 1, 5]) {
    const encoded = Buffer.concat(parts.flatMap((part) => [gzipSync(part), Buffer.alloc(padding)]));
    chain.check(encoded);
    expect(chain.decode(encoded)).toEqual(Buffer.concat(parts));
    expect(() => tight.decode(encoded)).toThrow(OverflowError);
    expect(() => tight.check(encoded)).toThrow(OverflowError);
    for (const rubbish of ["x", "\x1f", "rubbish"]) {
      expect(() => chain.decode(Buffer.concat([encoded, Buffer.from(rubbish)]))).toThrow(CorruptError);
      expect(() => chain.check(Buffer.concat([encoded, Buffer.from(rubbish)]))).toThrow(CorruptError);
    }
  }
});

test("gzip reads a zlib stream stored under its name", async () => {
  const chain = await guardedChain([{ name: "gzip", level: 6 }], 500);
  chain.check(deflateSync(sample(500)));
  expect(chain.decode(deflateSync(sample(500)))).toEqual(sample(500));
});
