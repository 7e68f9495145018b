import { indexes } from "./plain-zarr.js";

/** The bytes, in C order, of the array of this shape that yielded chunks make up. Throws unless each item comes once. */
export async function gather(chunks, shape) {
  const seen = new Uint8Array(shape.reduce((a, b) => a * b, 1));
  let whole = Buffer.alloc(0);
  for await (const [slices, { data, offset, stride, shape: lengths }] of chunks) {
    const bytes = Buffer.from(data.buffer, data.byteOffset, data.byteLength);
    // A complex number's halves are one more axis.
    const size = data.BYTES_PER_ELEMENT * (lengths[shape.length] ?? 1);
    if (whole.length === 0) whole = Buffer.alloc(seen.length * size);
    for (const index of indexes(lengths.slice(0, shape.length))) {
      const from = index.reduce((at, i, axis) => at + i * stride[axis], offset) * data.BYTES_PER_ELEMENT;
      const to = index.reduce((at, i, axis) => at * shape[axis] + slices[axis].start + i, 0);
      bytes.copy(whole, to * size, from, from + size);
      seen[to]++;
    }
  }
  if (seen.some((count) => count !== 1)) throw new Error("An item came twice, or not at all.");
  return whole;
}
