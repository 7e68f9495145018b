import { openChain } from "../../src/codec/chain.js";
import { chainNeeds } from "../../src/codec/chain-layout.js";
import { createMemory, loadKernel, RESERVED_BYTES } from "../../src/kernel/kernel.js";

const GUARD = Buffer.alloc(64, 0xa5);
const memory = createMemory(2 ** 28);
const kernel = loadKernel(memory);

/** A seeded source of integers below a limit. */
export function seeded(seed) {
  let state = seed;
  return (limit) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
}

/** Bytes that compress, but not to nothing. */
export function sample(length, seed = 1) {
  const random = seeded(seed);
  return Buffer.from(Uint8Array.from({ length }, (_, i) => (i % 4 === 0 ? random(16) : i >> 7)).buffer);
}

/**
 * A chain that takes and returns ordinary buffers. Each call gets exactly the work that `chainNeeds` asks for,
 * full of rubbish, and an unaligned input, and throws if anything around the work has changed.
 */
export async function guardedChain(specs, decodedBytes, module = { chainNeeds, openChain }) {
  const needs = module.chainNeeds(specs, decodedBytes);
  const chain = await module.openChain(specs, decodedBytes, kernel);

  function guarded(bytes, workBytes, call) {
    const work = new Uint8Array(memory.buffer, RESERVED_BYTES + GUARD.length, workBytes).fill(0x5a);
    const input = new Uint8Array(memory.buffer, work.byteOffset + workBytes + GUARD.length + 1, bytes.length);
    const guards = [RESERVED_BYTES, work.byteOffset + workBytes, input.byteOffset + input.length].map(
      (start) => new Uint8Array(memory.buffer, start, GUARD.length),
    );
    for (const guard of guards) guard.set(GUARD);
    input.set(bytes);
    let result: () => Buffer;
    try {
      const value = call(input, work);
      result = () => value && Buffer.from(value);
    } catch (error) {
      result = () => {
        throw error;
      };
    }
    if (!guards.every((guard) => GUARD.equals(guard))) throw new Error("A codec wrote outside its work.");
    if (Buffer.compare(input, bytes) !== 0) throw new Error("A codec changed its input.");
    return result();
  }

  return {
    needs,
    encode: (bytes) => guarded(bytes, needs.encodeWork, chain.encode),
    decode: (bytes) => guarded(bytes, needs.decodeWork, chain.decode),
    check: (bytes, variable = false) => guarded(bytes, 0, (input) => chain.check(input, variable)),
    /** Decodes for a sink that wants the sorted `[start, stop]` ranges. Also returns the ranges read and taken. */
    decodeRanges(bytes, wanted = [[0, decodedBytes]]) {
      const decoded = Buffer.alloc(decodedBytes);
      const read = [];
      const taken = [];
      const sink = {
        nextWanted: (offset) => Math.max(offset, wanted.find(([, stop]) => stop > offset)?.[0] ?? Infinity),
        wantedEnd: (offset) => Math.min(offset, wanted.findLast(([start]) => start < offset)?.[1] ?? 0),
        take(part, offset) {
          taken.push([offset, offset + part.length]);
          decoded.set(part, offset);
        },
      };
      guarded(bytes, needs.decodeWork, (input, work) => {
        const part = (start, stop) => {
          read.push([start, stop]);
          return input.subarray(start, stop);
        };
        chain.decodeTo({ size: input.length, bytes: part }, sink, work);
      });
      return { decoded, read, taken };
    },
  };
}
