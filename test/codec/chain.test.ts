import fc from "fast-check";
import { expect, test } from "vitest";
import { chainNeeds } from "../../src/codec/chain-layout.js";
import { CorruptError, OverflowError, UnsupportedError } from "../../src/codec/errors.js";
import { guardedChain, sample } from "./guarded-chain.js";

const MIB = 2 ** 20;
const zstd = { name: "zstd", level: 3, checksum: false };
const gzip = { name: "gzip", level: 1 };
const lz4 = { name: "lz4", acceleration: 1 };
const blosc = { name: "blosc", cname: "lz4", clevel: 5, shuffle: "shuffle", typesize: 4, blocksize: 0 };
const crc32c = { name: "crc32c", location: "end" };
const delta = { name: "delta", dtype: "<i4", astype: "<i4" };
const bitround = { name: "bitround", dtype: "<f4", keepbits: 7 };

const filters = [
  delta,
  bitround,
  { name: "delta", dtype: ">u2", astype: "<i8" },
  { name: "astype", dtype: "<i2", astype: ">f4" },
  { name: "shuffle", elementsize: 8 },
  { name: "byteswap", size: 4 },
];
const wrappers = [
  zstd,
  gzip,
  lz4,
  blosc,
  crc32c,
  { name: "zlib", level: 6 },
  { name: "crc32", location: "start" },
  { name: "adler32", location: "start" },
  { name: "fletcher32", location: "end" },
];
const upToThree = (specs) => fc.array(fc.constantFrom(...specs), { maxLength: 3 });

test("any chain gives back what it encoded, inside the work it asked for", async () => {
  const items = fc.integer({ min: 1, max: 3000 });
  await fc.assert(
    fc.asyncProperty(upToThree(filters), upToThree(wrappers), items, async (first, then, count) => {
      const data = sample(8 * count, count);
      const exact = await guardedChain([...first, ...then], data.length);
      const encoded = exact.encode(data);
      expect(encoded.length).toBeLessThanOrEqual(exact.needs.encodedBytes);
      exact.check(encoded);
      expect(exact.decodeRanges(encoded).decoded.equals(data)).toBe(true);

      const roomy = await guardedChain([...first, ...then], data.length + 800);
      roomy.check(encoded, true);
      expect(roomy.decode(roomy.encode(data)).equals(data)).toBe(true);
      expect(() => roomy.decodeRanges(encoded)).toThrow(CorruptError);

      const tight = await guardedChain([...first, ...then], data.length - 8);
      expect(() => tight.decode(encoded)).toThrow(OverflowError);
    }),
    { seed: 1, numRuns: 200 },
  );
});

test("work is no more than two buffers, and checksums and identities take none", () => {
  expect(chainNeeds([], MIB)).toMatchObject({ encodedBytes: MIB, decodeWork: 0, encodeWork: 0 });
  expect(chainNeeds([bitround], MIB)).toEqual(chainNeeds([], MIB));
  expect(chainNeeds([crc32c], MIB).decodeWork).toBe(0);
  expect(chainNeeds([zstd, crc32c], MIB).decodeWork).toBe(MIB);
  expect(chainNeeds([zstd, crc32c], MIB).encodeWork).toBeLessThan(1.02 * MIB);
  expect(chainNeeds([delta, delta, delta, zstd], MIB).decodeWork).toBe(2 * MIB);
});

test("only raw and Blosc chunks decode in parts", () => {
  const inParts = (specs) => chainNeeds(specs, 64 * MIB).partBytes <= MIB;
  expect([[], [blosc], [bitround, blosc]].map(inParts)).toEqual([true, true, true]);
  expect([[zstd], [crc32c], [delta, blosc], [blosc, crc32c]].some(inParts)).toBe(false);
});

test.each([[[blosc]], [[lz4]], [[{ name: "astype", dtype: "<i1", astype: "<i8" }, blosc]]])(
  "a chunk past a codec's limit is refused when planning: %j",
  (specs) => {
    expect(() => chainNeeds(specs, 2 ** 31 / specs.length)).toThrow(UnsupportedError);
  },
);

test("a raw chunk is read only around what is wanted", async () => {
  const data = sample(MIB);
  const chain = await guardedChain([], MIB);
  const { decoded, read } = chain.decodeRanges(data, [
    [10, 20],
    [100, 200],
    [500_000, 800_000],
  ]);
  expect(read).toEqual([
    [10, 200],
    [500_000, 762_144],
    [762_144, 800_000],
  ]);
  for (const range of read) expect(decoded.subarray(...range).equals(data.subarray(...range))).toBe(true);
  expect(chain.decodeRanges(data, []).read).toEqual([]);
});

test("a Blosc chunk is decoded only around what is wanted", async () => {
  const data = sample(MIB);
  const chain = await guardedChain([{ ...blosc, cname: "zstd", blocksize: 65536 }], MIB);
  const { decoded, taken } = chain.decodeRanges(chain.encode(data), [[600_000, 600_100]]);
  expect(decoded.subarray(600_000, 600_100)).toEqual(data.subarray(600_000, 600_100));
  expect(taken.reduce((sum, [start, stop]) => sum + stop - start, 0)).toBeLessThan(MIB / 2);
});

test.each([[[]], [[delta]], [[zstd]], [[gzip]], [[blosc]], [[lz4, crc32c]], [[zstd, crc32c, crc32c]]])(
  "an empty or cut chunk fails both decoding and the check: %j",
  async (specs) => {
    const chain = await guardedChain(specs, 4000);
    const encoded = chain.encode(sample(4000));
    for (const length of [0, 3, encoded.length >> 1, encoded.length - 9]) {
      expect(() => chain.check(encoded.subarray(0, length))).toThrow(CorruptError);
      expect(() => chain.decodeRanges(encoded.subarray(0, length))).toThrow(CorruptError);
    }
  },
);

test("writing with a codec that is only read is refused by name", async () => {
  const chain = await guardedChain([{ name: "bz2", level: 1 }], 8);
  expect(() => chain.encode(sample(8))).toThrow(/bz2 codec is only read/);
});
