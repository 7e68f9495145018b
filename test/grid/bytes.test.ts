import fc from "fast-check";
import { expect, test } from "vitest";
import { formatBytes, parseBytes } from "../../src/grid/bytes.js";
import { thrownBy } from "./oracle.js";

test.each([
  ["256MB", 256e6],
  ["4.1 mb", 4_100_000],
  [" 256 MiB ", 256 * 2 ** 20],
  ["256Mi", 256 * 2 ** 20],
  ["1.5g", 1.5 * 2 ** 30],
  [".5K", 512],
  ["2T", 2 ** 41],
  ["2000", 2000],
  ["2000 B", 2000],
  [2000.7, 2000],
])("%j is %d bytes", (text, bytes) => {
  expect(parseBytes(text, "maxMem")).toBe(bytes);
});

test.each([
  "",
  "MiB",
  "1,5g",
  "1.5",
  "1.5B",
  "1 000",
  "1e6",
  "-1g",
  "1.g",
  "1gg",
  "0x10",
  "9PiB",
  -1,
  Number.NaN,
])("%j is refused", (text) => {
  expect(thrownBy(() => parseBytes(text, "--size"))).toMatchObject({
    name: "ArgumentError",
    argument: "--size",
  });
});

test.each([
  [0, "0 B"],
  [1023, "1023 B"],
  [1536, "1.5 KiB"],
  [2 ** 20 - 1, "1 MiB"],
  [432_000_000, "412 MiB"],
  [12.34 * 2 ** 30, "12.3 GiB"],
])("%d bytes are shown as %s", (bytes, text) => {
  expect(formatBytes(bytes)).toBe(text);
});

test("a size shown rounded up is enough, and within a hundredth", () => {
  fc.assert(
    fc.property(fc.nat(2 ** 20), fc.nat(30), (digits, shift) => {
      const bytes = digits * 2 ** shift;
      const shown = parseBytes(formatBytes(bytes, Math.ceil), "size");
      return shown >= bytes && shown <= bytes * 1.01;
    }),
    { seed: 4, numRuns: 1000 },
  );
});
