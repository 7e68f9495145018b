import { createMemory, loadKernel, RESERVED_BYTES } from "../../src/kernel/kernel.js";

const GUARD_BYTES = 96;
const GUARD = 0xa5;

/** A kernel, and unaligned views of its memory that lie between guard bytes. They start at address `base`. */
export function createArena(bytes, base = RESERVED_BYTES) {
  const kernel = loadKernel(createMemory(base + bytes));
  const view = (start, length) => new Uint8Array(kernel.memory.buffer, start, length);
  let guards = [];
  let next = base;
  return {
    kernel,
    /** A view of that many stale bytes, or holding a copy of those bytes. */
    take(content) {
      const length = typeof content === "number" ? content : content.length;
      const whole = view(next, length + 2 * GUARD_BYTES).fill(GUARD);
      const inner = whole.subarray(GUARD_BYTES, GUARD_BYTES + length);
      guards.push(whole.subarray(0, GUARD_BYTES), whole.subarray(GUARD_BYTES + length));
      next += whole.length + 1;
      if (typeof content !== "number") inner.set(content);
      return inner;
    },
    /** Frees every view, and throws if anything was written beside one. */
    release() {
      const intact = guards.every((guard) => guard.every((byte) => byte === GUARD));
      guards = [];
      next = base;
      if (!intact) throw new Error("A guard byte was overwritten.");
    },
  };
}

/** Seeded whole numbers below a limit. */
export function seeded(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1) || 1;
  return (limit) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor(((state >>> 0) / 2 ** 32) * limit);
  };
}

/** Seeded random bytes. */
export function noise(length, seed = 0) {
  const random = seeded(seed);
  const bytes = new Uint8Array(length);
  for (let i = 0; i < length; i++) bytes[i] = random(256);
  return bytes;
}

/** The first offset at which two arrays differ, or -1: far quicker than `toEqual`, and a shorter failure. */
export function firstDifference(a, b) {
  if (Buffer.compare(a, b) === 0) return -1;
  const offset = a.findIndex((byte, i) => byte !== b[i]);
  return offset < 0 ? a.length : offset;
}
