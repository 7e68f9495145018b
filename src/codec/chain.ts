import type { Kernel } from "../kernel/kernel.js";
import { align } from "../kernel/kernel.js";
import * as checksum from "./checksum.js";
import type { CodecNeeds, DecodedSink, Encoded } from "./codec.js";
import { CorruptError, expectLength, OverflowError, UnsupportedError } from "./errors.js";
import { type ActiveSpec, isActive, isCompressor, moduleOf } from "./registry.js";
import type { ChecksumSpec, CodecSpec } from "./spec.js";

/** What a chain needs. Its work includes every intermediate buffer and the output, but not the input. */
export interface ChainNeeds extends CodecNeeds {
  /** The typical granularity of partial decoding; undefined if chunks decode only whole. */
  readonly partBytes: number | undefined;
}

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

const RAW_PART_BYTES = 32 * 1024;
/** The most of a raw chunk that is read at a time. */
export const RAW_WINDOW_BYTES = 256 * 1024;

/** A codec and its place in the chain. */
interface Stage extends CodecNeeds {
  readonly spec: ActiveSpec;
  readonly decodedBytes: number;
}

/** Where one step's buffers lie in `work`. */
interface Step {
  readonly outputStart: number;
  readonly outputStop: number;
  readonly workStart: number;
  readonly workStop: number;
}

/**
 * What `specs`, in encode order, need for chunks of at most `decodedBytes`.
 * Throws `UnsupportedError` if that is past a codec's limit.
 */
export function chainNeeds(specs: readonly CodecSpec[], decodedBytes: number): ChainNeeds {
  const { stages, checksums, encodedBytes, decoding, encoding } = arrange(specs, decodedBytes);
  return {
    encodedBytes,
    decodeWork: decoding.bytes,
    encodeWork: encoding.bytes,
    decodeNative: stages.reduce((sum, stage) => sum + stage.decodeNative, 0),
    encodeNative: stages.reduce((sum, stage) => sum + stage.encodeNative, 0),
    partBytes: checksums.length === 0 ? partBytes(stages) : undefined,
  };
}

function partBytes(stages: readonly Stage[]): number | undefined {
  if (stages.length === 0) return RAW_PART_BYTES;
  const [{ spec, decodedBytes }] = stages;
  return stages.length === 1 ? moduleOf(spec).partBytes?.(spec, decodedBytes) : undefined;
}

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

/** Cuts `work` into each step's buffers, once for as long as it stays the same. */
function viewer(steps: readonly Step[]): (work: Uint8Array) => { output: Uint8Array; spare: Uint8Array }[] {
  let cut: Uint8Array | undefined;
  let views: { output: Uint8Array; spare: Uint8Array }[] = [];
  return (work) => {
    if (work !== cut) {
      views = steps.map((step) => ({
        output: work.subarray(step.outputStart, step.outputStop),
        spare: work.subarray(step.workStart, step.workStop),
      }));
    }
    cut = work;
    return views;
  };
}

/** Sizes the chain and lays out its buffers. The outermost checksums are set apart, since they need none. */
function arrange(specs: readonly CodecSpec[], decodedBytes: number) {
  const active = specs.filter(isActive);
  const checksums = active.splice(
    active.findLastIndex((spec) => !checksum.isChecksum(spec)) + 1,
  ) as ChecksumSpec[];
  const stages: Stage[] = [];
  let encodedBytes = decodedBytes;
  for (const spec of active) {
    const needs = moduleOf(spec).needs(spec, encodedBytes);
    stages.push({ ...needs, spec, decodedBytes: encodedBytes });
    encodedBytes = needs.encodedBytes;
  }
  for (const spec of checksums) encodedBytes = checksum.needs(spec, encodedBytes).encodedBytes;

  const decodeSizes = stages
    .map((stage) => ({ output: stage.decodedBytes, work: stage.decodeWork }))
    .reverse();
  const encodeSizes = stages.map((stage) => ({ output: stage.encodedBytes, work: stage.encodeWork }));
  if (checksums.length > 0) encodeSizes.push({ output: encodedBytes, work: encodeSizes.pop()?.work ?? 0 });
  return { stages, checksums, encodedBytes, decoding: layOut(decodeSizes), encoding: layOut(encodeSizes) };
}

/** Outputs alternate between the two ends of one buffer, and a step's work lies between its input and output. */
function layOut(sizes: readonly { output: number; work: number }[]): { bytes: number; steps: Step[] } {
  const inputBytes = (i: number) => (i === 0 ? 0 : align(sizes[i - 1].output));
  const bytes = Math.max(
    0,
    ...sizes.map(({ output, work }, i) => inputBytes(i) + align(output) + align(work)),
  );
  const steps = sizes.map(({ output, work }, i) => {
    const outputStart = i % 2 === 0 ? 0 : bytes - align(output);
    const workStart = i % 2 === 0 ? align(output) : inputBytes(i);
    return { outputStart, outputStop: outputStart + output, workStart, workStop: workStart + work };
  });
  return { bytes, steps };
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
