// The compressors inside Blosc, all behind the signatures of the kernel's.
import { CHAIN_WORK_BYTES, type Decoder, GREEDY_WORK_BYTES, type Kernel } from "../../kernel/kernel.js";
import { type Codec, type CodecNeeds, outputOnly } from "../codec.js";
import { OverflowError } from "../errors.js";
import type { BloscSpec } from "../spec.js";
import * as zlib from "../zlib.js";
import * as zstd from "../zstd/zstd.js";
import type { StreamFormat } from "./format.js";

/** Compresses `length` bytes into room for `streamNeeds`' bound. Returns the size, or 0 if it gave up. */
export type StreamEncoder = (to: number, from: number, length: number, work: number) => number;

/** Neither library needs work to decode. */
const NO_WORK = new Uint8Array(0);

function zstdSpec(clevel: number) {
  return { name: "zstd", level: clevel < 9 ? 2 * clevel - 1 : 22, checksum: false } as const;
}

function zlibSpec(clevel: number) {
  return { name: "zlib", level: clevel } as const;
}

/** What the spec's compressor needs for a stream of `length` bytes. */
export function streamNeeds({ cname, clevel }: BloscSpec, length: number): CodecNeeds {
  if (cname === "zstd") return zstd.needs(zstdSpec(clevel), length);
  if (cname === "zlib") return zlib.needs(zlibSpec(clevel), length);
  return { ...outputOnly(length), encodeWork: cname === "lz4hc" ? CHAIN_WORK_BYTES : GREEDY_WORK_BYTES };
}

/** Any Blosc but Snappy, which is only read. */
export type WrittenSpec = BloscSpec & { readonly cname: Exclude<BloscSpec["cname"], "snappy"> };

/** Whether it is. */
export const isWritten = (spec: BloscSpec): spec is WrittenSpec => spec.cname !== "snappy";

/** The spec's compressor, at the strength that c-blosc gives its level. */
export function streamEncoder(spec: WrittenSpec, kernel: Kernel): StreamEncoder {
  const { cname, clevel } = spec;
  if (cname === "zstd" || cname === "zlib") {
    const { buffer } = kernel.memory;
    const codec = cname === "zstd" ? zstd.open(zstdSpec(clevel)) : zlib.open(zlibSpec(clevel), kernel);
    return (to, from, length, work) => {
      const { encodedBytes, encodeWork } = streamNeeds(spec, length);
      return codec.encode(
        new Uint8Array(buffer, from, length),
        new Uint8Array(buffer, to, encodedBytes),
        new Uint8Array(buffer, work, encodeWork),
      );
    };
  }
  const [encode, effort] = (
    {
      lz4: [kernel.encodeLz4, 10 - clevel],
      lz4hc: [kernel.encodeLz4hc, 2 ** Math.max(clevel - 1, 1)],
      blosclz: [kernel.encodeBlosclz, 1],
    } as const
  )[cname];
  return (to, from, length, work) => encode(to, length, from, length, work, effort);
}

/** A decoder for every format, since a chunk's header decides which is used. Libraries load on first use. */
export function streamDecoders(kernel: Kernel): Record<StreamFormat, Decoder> {
  const { buffer } = kernel.memory;

  function throughLibrary(open: () => Codec): Decoder {
    let codec: Codec | undefined;
    return (to, capacity, from, length, wanted) => {
      codec ??= open();
      try {
        const made = codec.decode(
          new Uint8Array(buffer, from, length),
          new Uint8Array(buffer, to, capacity),
          NO_WORK,
        );
        return made === capacity ? wanted : -1;
      } catch (error) {
        // A stream's length is known, so more room would not help.
        if (error instanceof OverflowError) return -1;
        throw error;
      }
    };
  }

  return {
    lz4: kernel.decodeLz4,
    blosclz: kernel.decodeBlosclz,
    snappy: kernel.decodeSnappy,
    zlib: throughLibrary(() => zlib.open(zlibSpec(1), kernel)),
    zstd: throughLibrary(() => zstd.open(zstdSpec(1))),
  };
}
