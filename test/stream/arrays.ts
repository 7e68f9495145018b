import type { Box, Shape, Source, TargetChunk } from "../../src/index.js";
import { chunksOf, show } from "../grid/oracle.js";

/** A typed array's constructor. */
export interface ArrayType {
  new (buffer: ArrayBuffer, byteOffset?: number, length?: number): ArrayBufferView;
  readonly BYTES_PER_ELEMENT: number;
}

/** The index of each item of a strided block, in C order. */
export function indicesOf(shape: Shape, stride: readonly number[], offset: number): number[] {
  let indices = [offset];
  for (const [axis, length] of shape.entries()) {
    const next = [];
    for (const index of indices) for (let i = 0; i < length; i++) next.push(index + i * stride[axis]);
    indices = next;
  }
  return indices;
}

/** Strides for axes stored in `order`, slowest first. */
export function stridesOf(shape: Shape, order = [...shape.keys()]): number[] {
  return shape.map((_, axis) => order.slice(order.indexOf(axis) + 1).reduce((step, i) => step * shape[i], 1));
}

/** Bytes that repeat no pattern. */
export function noise(length: number): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(length);
  for (let i = 0, state = 1; i < length; i++) {
    state = (Math.imul(state, 1664525) + 1013904223) | 0;
    bytes[i] = state >>> 24;
  }
  return bytes;
}

/** A strided array's bytes in C order, as hexadecimal. */
export function bytesOf(chunk: { data: unknown; shape: Shape; stride: Shape; offset?: number }): string {
  const { buffer, byteOffset, BYTES_PER_ELEMENT: size } = chunk.data as Uint8Array;
  const bytes = new Uint8Array(buffer, byteOffset);
  const lanes = indicesOf(
    [...chunk.shape, size],
    [...chunk.stride.map((step) => step * size), 1],
    (chunk.offset ?? 0) * size,
  );
  return Buffer.from(lanes.map((index) => bytes[index])).toString("hex");
}

/** A source of views of one array of noise, which records its calls. Its axes are stored in any order and direction. */
export function noiseSource(shape: Shape, type: ArrayType, order?: number[], reversed: boolean[] = []) {
  const size = type.BYTES_PER_ELEMENT;
  const items = shape.reduce((a, b) => a * b, 1);
  const data = new type(noise((items + 3) * size).buffer, 2 * size, items);
  const stride = stridesOf(shape, order).map((step, axis) => (reversed[axis] ? -step : step));
  const view = (box: Box) => ({
    data,
    shape: box.map(({ start, stop }) => stop - start),
    stride,
    offset: box.reduce(
      (sum, { start }, i) => sum + (reversed[i] ? start + 1 - shape[i] : start) * stride[i],
      0,
    ),
  });
  const calls: Box[] = [];
  const source: Source = (slices) => {
    calls.push(slices);
    return view(slices);
  };
  return { source, calls, view };
}

/** A yielded chunk as one line that holds its place, shape and bits. */
export function lineOf([slices, chunk]: TargetChunk): string {
  return `${show(slices)} ${chunk.shape} ${bytesOf(chunk)}`;
}

/** The sorted lines that a job must yield. */
export function expectedLines(
  view: ReturnType<typeof noiseSource>["view"],
  { shape, sel, targetChunkShape }: { shape: Shape; sel?: Box; targetChunkShape: Shape },
): string[] {
  const box = sel ?? shape.map((stop) => ({ start: 0, stop }));
  return chunksOf(
    box.map(({ start, stop }) => stop - start),
    targetChunkShape,
  )
    .map((slices) => {
      const chunk = view(
        slices.map(({ start, stop }, i) => ({ start: start + box[i].start, stop: stop + box[i].start })),
      );
      return `${show(slices)} ${chunk.shape} ${bytesOf(chunk)}`;
    })
    .sort();
}
