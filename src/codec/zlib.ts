import type { Codec, CodecNeeds } from "./codec.js";
import { CorruptError } from "./errors.js";
import { nodeZlib, ZlibHandle } from "./zlib-handle.js";

interface Spec {
  readonly name: string;
  readonly level: number;
}

let inflater: ZlibHandle | undefined;
const deflaters: ZlibHandle[] = [];

/** What deflate needs, in either wrapper. */
export function needs(_spec: Spec, decodedBytes: number): CodecNeeds {
  return {
    // The fastest writers spend nine bits on a byte of noise, and a gzip header may hold a file name.
    encodedBytes: decodedBytes + Math.ceil(decodedBytes / 8 + decodedBytes / 128) + 1024,
    decodeWork: 0,
    encodeWork: 0,
    decodeNative: 64 * 1024,
    encodeNative: 384 * 1024,
  };
}

/** Whether the input starts as RFC 1950 says. */
export function hasZlibHeader(input: Uint8Array): boolean {
  return input.length >= 8 && (input[0] & 0x8f) === 8 && (input[0] * 256 + input[1]) % 31 === 0;
}

/** The zlib format, RFC 1950. As in Python, bytes after the stream's end are ignored. */
export function open(spec: Spec, _kernel?: unknown): Required<Omit<Codec, "decodeParts">> {
  const level = deflateLevel(spec.level);
  return {
    decode(input, output) {
      inflater ??= new ZlibHandle("zlib", nodeZlib().createInflate());
      inflater.reset();
      return inflater.run(input, output);
    },
    encode(input, output) {
      deflaters[level] ??= new ZlibHandle("zlib", nodeZlib().createDeflate({ level }));
      deflaters[level].reset();
      return deflaters[level].run(input, output);
    },
    check(input) {
      if (!hasZlibHeader(input)) throw new CorruptError("The zlib data has no valid header.");
    },
  };
}

/** A level from 0 to 9; a negative one means zlib's default. */
export function deflateLevel(level: number): number {
  return level < 0 ? 6 : Math.min(level, 9);
}
