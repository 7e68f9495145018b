import type { Kernel } from "../kernel/kernel.js";
import { loadCrc32 } from "./checksum.js";
import type { Codec } from "./codec.js";
import { type DeflateSpec, deflateLevel, deflater, hasZlibHeader, open as openZlib } from "./zlib.js";
import { nodeZlib, ZlibHandle } from "./zlib-handle.js";

export { needs } from "./zlib.js";

let inflater: ZlibHandle | undefined;

/** Passes every member through `inflate`, which takes and returns the count of bytes decoded so far. */
function inflateMembers(
  input: Uint8Array,
  inflate: (handle: ZlibHandle, rest: Uint8Array, written: number) => number,
): number {
  inflater ??= new ZlibHandle("gzip", nodeZlib().createGunzip());
  let written = 0;
  let rest = input;
  do {
    inflater.reset();
    written = inflate(inflater, rest, written);
    // Node runs on from member to member, but stops at the zeros that may pad one.
    let next = rest.length - inflater.unread;
    while (rest[next] === 0) next++;
    rest = rest.subarray(next);
  } while (rest.length > 0);
  return written;
}

/** The gzip format, RFC 1952, with any number of members. Also reads the zlib streams that z5py gave this name. */
export function open(spec: DeflateSpec, kernel: Kernel): Codec {
  const level = deflateLevel(spec.level);
  const zlib = openZlib(spec, kernel);
  const effort = level === 9 ? 2 : level === 1 ? 4 : 0;
  // With no time and no operating system in the header, equal chunks are stored as equal bytes.
  const deflate = deflater(kernel, level, [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, effort, 255], 8);
  const crc32 = loadCrc32();
  const memory = new DataView(kernel.memory.buffer);
  return {
    decode(input, output, work) {
      if (hasZlibHeader(input)) return zlib.decode(input, output, work);
      return inflateMembers(input, (handle, rest, written) => handle.run(rest, output, written));
    },
    encode(input, output, work) {
      const end = deflate(input, output, work);
      memory.setUint32(output.byteOffset + end, crc32(input), true);
      memory.setUint32(output.byteOffset + end + 4, input.length, true);
      return end + 8;
    },
    check(input, maxDecodedBytes) {
      if (hasZlibHeader(input)) zlib.check(input, maxDecodedBytes);
      else inflateMembers(input, (handle, rest, written) => handle.discard(rest, maxDecodedBytes, written));
    },
  };
}
