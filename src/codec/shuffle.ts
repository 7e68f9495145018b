import type { Kernel } from "../kernel/kernel.js";
import { type Codec, type CodecNeeds, outputOnly } from "./codec.js";
import { CorruptError, OverflowError, UnsupportedError } from "./errors.js";
import type { CodecSpec } from "./spec.js";

type Spec = Extract<CodecSpec, { name: "shuffle" }>;

/** Decoding lists the address of each byte's plane in its work. */
export function needs(spec: Spec, decodedBytes: number): CodecNeeds {
  return {
    ...outputOnly(decodedBytes),
    decodeWork: 4 * Math.min(Math.max(spec.elementsize, 1), decodedBytes),
  };
}

/** numcodecs' `shuffle`: every element's first byte, then every second byte, and so on. */
export function open(spec: Spec, kernel: Kernel): Codec {
  const size = Math.max(spec.elementsize, 1);
  const memory = new DataView(kernel.memory.buffer);
  return {
    decode(input, output, work) {
      if (input.length > output.length) throw new OverflowError("shuffle", output.length);
      if (input.length % size !== 0) {
        throw new CorruptError(
          `The shuffled data has ${input.length} bytes, which is no multiple of ${size}.`,
        );
      }
      const count = input.length / size;
      if (count === 0) return 0;
      for (let j = 0; j < size; j++)
        memory.setUint32(work.byteOffset + 4 * j, input.byteOffset + j * count, true);
      kernel.unshuffle(output.byteOffset, work.byteOffset, size, 0, count);
      return input.length;
    },
    encode(input, output) {
      if (input.length % size !== 0) {
        throw new UnsupportedError(
          `shuffle cannot split ${input.length} bytes into elements of ${size}. Choose other chunks or another codec.`,
        );
      }
      kernel.shuffle(output.byteOffset, input.byteOffset, size, input.length / size);
      return input.length;
    },
  };
}
