import { createRequire } from "node:module";
import type { Codec, CodecNeeds } from "./codec.js";
import { CorruptError, OverflowError } from "./errors.js";

interface SeekBzip {
  decode(
    input: { readByte(): number; read(buffer: Uint8Array, start: number, length: number): number },
    output: { writeByte(byte: number): void },
  ): void;
}

const END_OF_STREAM = 0x177245385090n;

/** bzip2 adds at most 1% and 600 bytes to a stream. */
export function needs(_spec: unknown, decodedBytes: number): CodecNeeds {
  return {
    encodedBytes: decodedBytes + Math.ceil(decodedBytes / 50) + 2048,
    decodeWork: 0,
    encodeWork: 0,
    // The library allocates up to 3.6 MB for each block, and several wait for the collector.
    decodeNative: 64 * 2 ** 20,
    encodeNative: 0,
  };
}

/** Reads bzip2, with any number of streams. */
export function open(): Codec {
  const bzip: SeekBzip = createRequire(import.meta.url)("seek-bzip");
  return {
    decode(input, output) {
      let read = 0;
      let written = 0;
      // Left to itself, the library would take the input's end for zeros, or for the stream's end.
      const source = {
        readByte() {
          if (read === input.length) throw cutShort();
          return input[read++];
        },
        read(buffer: Uint8Array, start: number, length: number) {
          for (let i = 0; i < length; i++) buffer[start + i] = source.readByte();
          return length;
        },
      };
      const target = {
        writeByte(byte: number) {
          if (written === output.length) throw new OverflowError("bz2", output.length);
          output[written++] = byte;
        },
      };
      try {
        do bzip.decode(source, target);
        while (read < input.length);
      } catch (error) {
        if (error instanceof CorruptError) throw error;
        throw new CorruptError(`The bz2 data is damaged: ${(error as Error).message}.`);
      }
      return written;
    },
    check(input) {
      // A stream ends with a 48-bit mark, a 32-bit checksum and up to seven bits of padding.
      let tail = input.subarray(-11).reduce((bits, byte) => (bits << 8n) | BigInt(byte), 0n) >> 32n;
      for (let padding = 0; padding < 8; padding++, tail >>= 1n) {
        if (BigInt.asUintN(48, tail) === END_OF_STREAM) return;
      }
      throw cutShort();
    },
  };
}

function cutShort(): CorruptError {
  return new CorruptError("The bz2 data is cut short.");
}
