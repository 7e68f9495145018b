import fc from "fast-check";
import { expect, test } from "vitest";
import { chainNeeds } from "../../src/codec/chain-layout.js";
import { UnsupportedError } from "../../src/codec/errors.js";
import { guardedChain, sample } from "./guarded-chain.js";

const bytes = (Type, ...values) => Buffer.from(Type.from(values).buffer);
const cast = (name, dtype, astype, more = {}) => ({ name, dtype, astype, ...more });
const NAT = -(2n ** 63n);

// The integration suite compares every pair of types with NumPy.
test.each([
  [cast("delta", "<i2", "|i1"), bytes(Int8Array, 100, 100, -1), bytes(Int16Array, 100, 200, 199)],
  [cast("delta", "|u1", "|u1"), bytes(Uint8Array, 200, 100), bytes(Uint8Array, 200, 44)],
  [cast("delta", "<f4", "<f4"), bytes(Float32Array, 1e8, 1, -1e8), bytes(Float32Array, 1e8, 1e8, 0)],
  [cast("delta", "<f4", "<f8"), bytes(Float64Array, 1e8, 1, -1e8), bytes(Float32Array, 1e8, 1e8, 1)],
  [cast("delta", "<m8[s]", "<m8[s]"), bytes(BigInt64Array, 1n, NAT, NAT), bytes(BigInt64Array, 1n, NAT, NAT)],
  [cast("astype", "<f8", ">i2"), bytes(Uint8Array, 0xff, 0xfe), bytes(Float64Array, -2)],
  [cast("astype", "|b1", "<f4"), bytes(Float32Array, -0, 0.1, Number.NaN), bytes(Uint8Array, 0, 1, 1)],
  [
    cast("astype", "<f4", "<i8"),
    bytes(BigInt64Array, 2n ** 60n + 2n ** 36n + 1n),
    bytes(Float32Array, 2 ** 60 + 2 ** 37),
  ],
  [
    cast("astype", "<f2", "<f8"),
    bytes(Float64Array, 2049, 2051, 65519, 65520, 2 ** -25, -1.1 * 2 ** -25),
    bytes(Uint16Array, 0x6800, 0x6802, 0x7bff, 0x7c00, 0, 0x8001),
  ],
  [cast("quantize", "<f8", "<f4", { digits: 1 }), bytes(Float32Array, 1.0625), bytes(Float64Array, 1.0625)],
  [
    cast("fixedscaleoffset", "<f8", "|u1", { scale: 10, offset: 1000 }),
    bytes(Uint8Array, 0, 3, 255),
    bytes(Float64Array, 1000, 1000.3, 1025.5),
  ],
  [{ name: "packbits" }, bytes(Uint8Array, 5, 0b11000000), bytes(Uint8Array, 1, 1, 0)],
  [{ name: "byteswap", size: 3 }, bytes(Uint8Array, 1, 2, 3, 4, 5, 6), bytes(Uint8Array, 3, 2, 1, 6, 5, 4)],
])("%j decodes as NumPy does", async (spec, stored, decoded) => {
  expect((await guardedChain([spec], decoded.length)).decode(stored)).toEqual(decoded);
});

test("every float16 comes back from float32, NaN payloads included", async () => {
  const halves = Buffer.from(Uint16Array.from({ length: 65536 }, (_, bits) => bits).buffer);
  const chain = await guardedChain([cast("astype", "<f2", ">f4")], halves.length);
  expect(chain.decode(chain.encode(halves)).equals(halves)).toBe(true);
});

test("transpose stores axis order[i] as axis i", async () => {
  const shape = fc.array(fc.integer({ min: 1, max: 5 }), { minLength: 3, maxLength: 3 });
  const order = fc.shuffledSubarray([0, 1, 2], { minLength: 3 });
  await fc.assert(
    fc.asyncProperty(shape, order, fc.constantFrom(1, 3, 4), async (shape, order, itemSize) => {
      const data = sample(shape[0] * shape[1] * shape[2] * itemSize).map((byte, i) => byte + i);
      const items = [];
      const at = [0, 0, 0];
      const [a, b, c] = order;
      for (at[a] = 0; at[a] < shape[a]; at[a]++) {
        for (at[b] = 0; at[b] < shape[b]; at[b]++) {
          for (at[c] = 0; at[c] < shape[c]; at[c]++) {
            const start = ((at[0] * shape[1] + at[1]) * shape[2] + at[2]) * itemSize;
            items.push(data.subarray(start, start + itemSize));
          }
        }
      }
      const chain = await guardedChain([{ name: "transpose", shape, order, itemSize }], data.length);
      expect(chain.encode(data)).toEqual(Buffer.concat(items));
      expect(chain.decode(Buffer.concat(items))).toEqual(data);
    }),
    { seed: 1, numRuns: 40 },
  );
});

test.each([cast("delta", "<c8", "<c8"), cast("astype", "<U4", "|S4"), cast("astype", "<M8[s]", "<M8[ms]")])(
  "%j is refused when planning",
  (spec) => {
    expect(() => chainNeeds([spec], 64)).toThrow(UnsupportedError);
  },
);
