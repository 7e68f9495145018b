import { type Codec, type CodecNeeds, outputOnly } from "./codec.js";
import { CorruptError, OverflowError } from "./errors.js";

/** A bit for each bool, and a byte more. */
export function needs(_spec: unknown, decodedBytes: number): CodecNeeds {
  return outputOnly(1 + Math.ceil(decodedBytes / 8));
}

/** numcodecs' `packbits`: a byte that counts the padding bits, then the bools, high bit first. */
export function open(): Codec {
  return {
    decode(input, output) {
      const count = 8 * (input.length - 1) - input[0];
      if (!(input[0] < 8 && count >= 0))
        throw new CorruptError("The packbits data has no valid padding count.");
      if (count > output.length) throw new OverflowError("packbits", output.length);
      for (let i = 0; i < count; i++) output[i] = (input[1 + (i >>> 3)] >> (7 - (i & 7))) & 1;
      return count;
    },
    encode(input, output) {
      const bytes = Math.ceil(input.length / 8);
      output[0] = 8 * bytes - input.length;
      output.fill(0, 1, 1 + bytes);
      for (let i = 0; i < input.length; i++) output[1 + (i >>> 3)] |= Math.min(input[i], 1) << (7 - (i & 7));
      return 1 + bytes;
    },
  };
}
