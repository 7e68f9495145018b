import type { Kernel } from "../kernel/kernel.js";
import { arrange, viewer } from "./chain-layout.js";
import * as checksum from "./checksum.js";
import type { DecodedSink, Encoded } from "./codec.js";
import { CorruptError, expectLength, OverflowError, UnsupportedError } from "./errors.js";
import { isCompressor, moduleOf } from "./registry.js";
import type { CodecSpec } from "./spec.js";

/**
 * An array's codecs on one thread. Inputs and `work` lie in the kernel's memory and do not overlap;
 * `work` starts at a multiple of 64 and is as long as `chainNeeds` says.
 */
export interface Chain {
  /** Gives the sink at least what it wants of a chunk, which must decode to exactly `decodedBytes`. */
  decodeTo(encoded: Encoded, sink: DecodedSink, work: Uint8Array): void;
  /** Decodes a whole chunk to a view of `work` or of `input`. Throws `OverflowError` past `decodedBytes`. */
  decode(input: Uint8Array, work: Uint8Array): Uint8Array;
  /** Encodes at most `decodedBytes` to a view of `work`; a raw chain returns `input`. */
  encode(input: Uint8Array, work: Uint8Array): Uint8Array;
  /** Throws `CorruptError` for damage that shows without decoding. A `variable` chunk may be under `decodedBytes`. */
  check(input: Uint8Array, variable?: boolean): void;
}

/** The most of a raw chunk that is read at a time. */
export const RAW_WINDOW_BYTES = 256 * 1024;

/** Readies `specs`, in encode order, for chunks of at most `decodedBytes`. An empty list is raw. */
export async function openChain(
  specs: readonly CodecSpec[],
  decodedBytes: number,
  kernel: Kernel,
): Promise<Chain> {
  const { stages, checksums, encodedBytes, decoding, encoding } = arrange(specs, decodedBytes);
  const codecs = await Promise.all(stages.map(({ spec }) => moduleOf(spec).open(spec, kernel)));
  const sums = checksums.map((spec) => checksum.open(spec, kernel));
  const last = codecs.length - 1;
  const raw = codecs.length + sums.length === 0;
  const alone = codecs.length === 1 && sums.length === 0 ? codecs[0] : undefined;
  const fixedSize = !stages.some(({ spec }) => isCompressor(spec));
  const decodeViews = viewer(decoding.steps);
  const encodeViews = viewer(encoding.steps);

  function unwrap(input: Uint8Array): Uint8Array {
    expectContent(input.length);
    let bytes = input;
    for (let i = sums.length - 1; i >= 0; i--) bytes = sums[i].unwrap(bytes);
    return bytes;
  }

  function decode(input: Uint8Array, work: Uint8Array): Uint8Array {
    let bytes = unwrap(input);
    for (let i = last; i >= 0; i--) {
      const { output, spare } = decodeViews(work)[last - i];
      const length = codecs[i].decode(bytes, output, spare);
      bytes = length === output.length ? output : output.subarray(0, length);
    }
    if (bytes.length > decodedBytes) throw new OverflowError("uncompressed", decodedBytes);
    return bytes;
  }

  return {
    decode,
    decodeTo(encoded, sink, work) {
      expectContent(encoded.size);
      if (raw) {
        expectLength(encoded.size, decodedBytes);
        readWanted(encoded, sink);
      } else if (alone?.decodeParts) {
        alone.decodeParts(encoded, decodedBytes, sink, work);
      } else {
        const bytes = decode(encoded.bytes(0, encoded.size), work);
        expectLength(bytes.length, decodedBytes);
        sink.take(bytes, 0);
      }
    },
    encode(input, work) {
      let bytes = input;
      let output = work;
      for (let i = 0; i <= last; i++) {
        const views = encodeViews(work)[i];
        output = views.output;
        const length = codecs[i].encode?.(bytes, output, views.spare);
        if (length === undefined) {
          throw new UnsupportedError(
            `This ${stages[i].spec.name} codec is only read. Choose another to write.`,
          );
        }
        bytes = output.subarray(0, length);
      }
      for (const sum of sums) bytes = output.subarray(0, sum.encode(bytes, output));
      return bytes;
    },
    check(input, variable = false) {
      const bytes = unwrap(input);
      if (fixedSize && !variable) expectLength(input.length, encodedBytes);
      if (last >= 0) codecs[last].check?.(bytes, stages[last].decodedBytes);
    },
  };
}

/** Reads a raw chunk in windows that fit a cache, each trimmed to what is wanted. */
function readWanted(encoded: Encoded, sink: DecodedSink): void {
  for (let start = sink.nextWanted(0); start < encoded.size; ) {
    const limit = Math.min(
      start + RAW_WINDOW_BYTES - ((start + RAW_WINDOW_BYTES) % (sink.grain ?? 1)),
      encoded.size,
    );
    sink.take(encoded.bytes(start, Math.min(sink.wantedEnd(limit), limit)), start);
    start = sink.nextWanted(limit);
  }
}

function expectContent(bytes: number): void {
  if (bytes === 0) throw new CorruptError("The chunk is empty.");
}
