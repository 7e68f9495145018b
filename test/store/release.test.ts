import { expect, test } from "vitest";
import { release } from "../../src/store/release.js";

test("frees a piece that has its memory to itself, and spares one that shares it", () => {
  const memory = new Uint8Array(2 ** 16);
  release(memory.subarray(1));
  expect(memory.length).toBe(2 ** 16);
  release(memory);
  expect(memory.length).toBe(0);
});
