import type { Codec } from "./codec.js";
import { CorruptError } from "./errors.js";
import { deflateLevel, hasZlibHeader, open as openZlib } from "./zlib.js";
import { nodeZlib, ZlibHandle } from "./zlib-handle.js";

export { needs } from "./zlib.js";

let inflater: ZlibHandle | undefined;
const deflaters: ZlibHandle[] = [];

/** The gzip format, RFC 1952, with any number of members. Also reads the zlib streams that z5py gave this name. */
export function open(spec: { readonly name: string; readonly level: number }): Codec {
  const level = deflateLevel(spec.level);
  const zlib = openZlib(spec);
  return {
    decode(input, output, work) {
      if (hasZlibHeader(input)) return zlib.decode(input, output, work);
      inflater ??= new ZlibHandle("gzip", nodeZlib().createGunzip());
      let written = 0;
      let rest = input;
      do {
        inflater.reset();
        written = inflater.run(rest, output, written);
        // Node runs on from member to member, but stops at the zeros that may pad one.
        let next = rest.length - inflater.unread;
        while (rest[next] === 0) next++;
        rest = rest.subarray(next);
      } while (rest.length > 0);
      return written;
    },
    encode(input, output) {
      deflaters[level] ??= new ZlibHandle("gzip", nodeZlib().createGzip({ level }));
      deflaters[level].reset();
      return deflaters[level].run(input, output);
    },
    check(input, maxDecodedBytes) {
      if (hasZlibHeader(input)) return;
      if (input.length < 20 || input[0] !== 0x1f || input[1] !== 0x8b) {
        throw new CorruptError("The gzip data has no valid header.");
      }
      // A member ends with its decoded length. A cut one ends with noise, which is rarely so small.
      const lastLength = new DataView(input.buffer, input.byteOffset).getUint32(input.length - 4, true);
      if (lastLength > maxDecodedBytes) throw new CorruptError("The gzip data is cut short or too long.");
    },
  };
}
