import ndarray, { type NdArray } from "ndarray";
import { calcNReadsRechunker, type Job, rechunker, rechunkerAsync, type Slice } from "../../src/index.js";

type Same<A, B> = [A, B] extends [B, A] ? (0 extends 1 & A ? false : true) : false;
declare function expectType<Expected>(): <Actual>(value: Actual, same: Same<Actual, Expected>) => void;
declare function source(slices: Slice[]): NdArray;

const job = { shape: [4], sourceChunkShape: [2], targetChunkShape: [4], maxMem: 64 };

for (const [slices, chunk] of rechunker(source, { ...job, dtype: "float32" })) {
  expectType<Slice[]>()(slices, true);
  expectType<Float32Array>()(chunk.data, true);
  expectType<number>()(chunk.get(0), true);
  // @ts-expect-error The check itself can fail.
  expectType<Float64Array>()(chunk.data, true);
}

for (const [, chunk] of rechunker(source, { ...job, dtype: "uint8_clamped", copy: true })) {
  expectType<Uint8ClampedArray>()(chunk.data, true);
}

for await (const [, chunk] of rechunkerAsync(async () => ndarray(new BigInt64Array(2)), {
  ...job,
  dtype: "int64",
})) {
  expectType<BigInt64Array<ArrayBuffer>>()(chunk.data, true);
  expectType<bigint>()(chunk.get(0), true);
}

const sized: Job = { ...job, dtype: 4 };
calcNReadsRechunker(sized);
// @ts-expect-error An item size is only good for counting.
rechunker(source, { ...job, dtype: 4 });
// @ts-expect-error No typed array holds these.
rechunker(source, { ...job, dtype: "complex64" });
// @ts-expect-error Promises need rechunkerAsync.
rechunker(async (slices) => source(slices), { ...job, dtype: "int8" });
