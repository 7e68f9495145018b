import { GREEDY_WORK_BYTES, type Kernel } from "../kernel/kernel.js";
import { type Codec, type CodecNeeds, outputOnly } from "./codec.js";
import { CorruptError, OverflowError, UnsupportedError } from "./errors.js";
import type { CodecSpec } from "./spec.js";

type Spec = Extract<CodecSpec, { name: "lz4" }>;

const HEADER_BYTES = 4;
const MAX_BYTES = 0x7e000000;
const MAX_ACCELERATION = 65537;

/** What LZ4 needs. Throws `UnsupportedError` past the format's limit. */
export function needs(_spec: Spec, decodedBytes: number): CodecNeeds {
  if (decodedBytes > MAX_BYTES) {
    throw new UnsupportedError(
      `A chunk of ${decodedBytes} bytes is over LZ4's limit of ${MAX_BYTES}. Choose smaller chunks or another codec.`,
    );
  }
  const encodedBytes = HEADER_BYTES + decodedBytes + Math.ceil(decodedBytes / 255) + 16;
  return { ...outputOnly(encodedBytes), encodeWork: GREEDY_WORK_BYTES };
}

/** numcodecs' `lz4`: the decoded length, then one LZ4 block. */
export function open(spec: Spec, kernel: Kernel): Codec {
  const memory = new DataView(kernel.memory.buffer);
  const acceleration = Math.min(Math.max(spec.acceleration, 1), MAX_ACCELERATION);

  function statedLength(input: Uint8Array, room: number): number {
    if (input.length <= HEADER_BYTES) throw new CorruptError("The LZ4 data is cut short.");
    const length = memory.getUint32(input.byteOffset, true);
    // No byte of a block stands for more than 255, so a larger claim is damage and more room would not help.
    if (length > Math.min(MAX_BYTES, 255 * input.length)) throw damaged();
    if (length > room) throw new OverflowError("LZ4", room);
    return length;
  }

  return {
    decode(input, output) {
      const length = statedLength(input, output.length);
      const block = input.byteOffset + HEADER_BYTES;
      const made = kernel.decodeLz4(output.byteOffset, length, block, input.length - HEADER_BYTES, length);
      if (made !== length) throw damaged();
      return length;
    },
    encode(input, output, work) {
      memory.setUint32(output.byteOffset, input.length, true);
      const block = output.byteOffset + HEADER_BYTES;
      const room = output.length - HEADER_BYTES;
      return (
        HEADER_BYTES +
        kernel.encodeLz4(block, room, input.byteOffset, input.length, work.byteOffset, acceleration)
      );
    },
    check: statedLength,
  };
}

function damaged(): CorruptError {
  return new CorruptError("The LZ4 data is damaged.");
}
