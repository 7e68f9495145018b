import * as astype from "../../codec/astype.js";
import type { Codec } from "../../codec/codec.js";
import * as fit from "../../codec/fit.js";
import { swapBytes } from "../../codec/numpy.js";
import * as rebase from "../../codec/rebase.js";
import type { CodecSpec } from "../../codec/spec.js";
import * as unpack from "../../codec/unpack.js";
import * as utf8 from "../../codec/utf8.js";
import * as utf32 from "../../codec/utf32.js";
import * as widen from "../../codec/widen.js";
import { product, type Shape } from "../../grid/box.js";
import {
  type ArrayLayout,
  type DataType,
  isVariable,
  type JoinedPiece,
  MANIFEST_COLUMNS,
  type Manifest,
  objectCounts,
} from "../../zarr/index.js";
import { serialiseValues } from "../vlen.js";

/** The codecs that change an array's items to another type, in encode order as a layout lists them. */
export interface ValueConversion {
  readonly codecs: readonly ValueSpec[];
  readonly type: DataType;
}

/** The codecs that work on each item by itself. */
export type ValueSpec = CodecSpec & { name: keyof typeof VALUE_CODECS | "byteswap" };

const VALUE_CODECS = { astype, fit, rebase, unpack, utf8, utf32, widen };

/** What a piece holds on the heap beside its manifest's table. Measured, with 10,000 files. */
const PIECE_BYTES = 512;

/** A layout with a new first axis of length 1. */
export function addedAxis(layout: ArrayLayout): ArrayLayout {
  const { manifest, joined } = layout;
  const after = (order: readonly number[]) => [0, ...order.map((axis) => axis + 1)];
  const pieces = joined?.pieces.map((piece) => ({ ...piece, layout: addedAxis(piece.layout) }));
  return {
    ...layout,
    shape: [1, ...layout.shape],
    chunks: [1, ...layout.chunks],
    order: after(layout.order),
    shards: layout.shards.map((shard) => ({
      ...shard,
      shape: [1, ...shard.shape],
      order: after(shard.order),
    })),
    addedAxis: true,
    ...(manifest &&
      "strides" in manifest && { manifest: { ...manifest, strides: [0, ...manifest.strides] } }),
    ...(joined && pieces && { joined: { axis: joined.axis + 1, pieces } }),
  };
}

/** A layout whose items are converted as they are read. */
export function converted(layout: ArrayLayout, conversion: ValueConversion): ArrayLayout {
  if (conversion.codecs.length === 0) return layout;
  const { type } = conversion;
  const count = product(layout.chunks);
  const codecs = conversion.codecs.map((spec) => (spec.name === "utf8" ? { ...spec, count } : spec));
  const fill = convertItem(layout.variable ? serialiseValues([layout.fill]) : layout.fill, conversion);
  const { manifest, joined } = layout;
  const pieces = joined?.pieces.map((piece) => ({ ...piece, layout: converted(piece.layout, conversion) }));
  return {
    ...layout,
    itemSize: type.size,
    variable: isVariable(type),
    // A string comes after its count and its length.
    fill: isVariable(type) ? fill.slice(8) : fill,
    codecs: [...codecs, ...layout.codecs],
    // The masks of strings count the codecs of their references.
    ...(manifest && !manifest.heap && { manifest: shiftMasks(manifest, codecs.length) }),
    ...(joined && pieces && { joined: { axis: joined.axis, pieces } }),
  };
}

/** The grid of an array of characters, with each string in one chunk of this width. */
export function gridAtWidth(layout: ArrayLayout, width: number): ArrayLayout {
  const [shape, chunks] = [layout.shape, layout.chunks].map((lengths) => lengths.with(-1, width));
  const shards = layout.shards.map((shard) => {
    const across = (shard.shape.at(-1) as number) / (layout.chunks.at(-1) as number);
    return { ...shard, shape: shard.shape.with(-1, across * width) };
  });
  return { ...layout, shape, chunks, shards };
}

/** An array of characters whose strings are padded with zeros as they are read, if its chunks hold them whole. */
export function widened(layout: ArrayLayout, width: number): ArrayLayout | undefined {
  const { shape, chunks, order, fill, manifest, joined } = layout;
  const last = shape.length - 1;
  const rows = manifest && "table" in manifest ? manifest.table.length / MANIFEST_COLUMNS : 0;
  const complete = (manifest && "strides" in manifest) || rows === product(objectCounts(layout));
  // An absent chunk would have the fill for its padding too.
  if (chunks[last] < shape[last] || order[last] !== last || (fill[0] !== 0 && !complete)) return undefined;
  // What a chunk has past the array's edge is dropped first.
  const codecs: ValueSpec[] = [
    { name: "widen", size: width, storedSize: shape[last] },
    { name: "widen", size: shape[last], storedSize: chunks[last] },
  ];
  const pieces = joined?.pieces.flatMap((piece) => {
    const wider = joined.axis < last && widened(piece.layout, width);
    return wider ? { ...piece, layout: wider } : [];
  });
  if (shape[last] === 0 || pieces?.length !== joined?.pieces.length) return undefined;
  return {
    ...gridAtWidth(layout, width),
    codecs: [...codecs, ...layout.codecs],
    ...(manifest && { manifest: shiftMasks(manifest, codecs.length) }),
    ...(joined && pieces && { joined: { axis: joined.axis, pieces } }),
  };
}

/** An array of bytes in a file, each of whose chunks has all of the last axis, with that axis as one item. */
export function lastAxisAsItem(layout: ArrayLayout): ArrayLayout {
  const { manifest, joined } = layout;
  const itemSize = layout.shape.at(-1) as number;
  const [shape, chunks, order] = [layout.shape, layout.chunks, layout.order].map((list) => list.slice(0, -1));
  const pieces = joined?.pieces.map((piece) => ({ ...piece, layout: lastAxisAsItem(piece.layout) }));
  return {
    ...layout,
    shape,
    chunks,
    order,
    itemSize,
    fill: new Uint8Array(itemSize).fill(layout.fill[0]),
    ...(manifest &&
      "strides" in manifest && { manifest: { ...manifest, strides: manifest.strides.slice(0, -1) } }),
    ...(joined && pieces && { joined: { axis: joined.axis, pieces } }),
  };
}

function convertItem(item: Uint8Array, { codecs, type }: ValueConversion): Uint8Array {
  return codecs.reduceRight<Uint8Array>((input, spec) => {
    if (spec.name === "byteswap") {
      const swapped = new Uint8Array(input);
      swapBytes(swapped, spec.size);
      return swapped;
    }
    const output = new Uint8Array(Math.max(type.size, input.length + 8));
    const open = VALUE_CODECS[spec.name].open as (spec: ValueSpec) => Codec;
    return output.slice(0, open(spec).decode(input, output, output.subarray(0, 0)));
  }, item);
}

/** The manifest for a list of codecs with `count` more at its head. */
function shiftMasks(manifest: Manifest, count: number): Manifest {
  const isMask = (index: number) => index % MANIFEST_COLUMNS === MANIFEST_COLUMNS - 1;
  if (!("table" in manifest) || !manifest.table.some((number, index) => isMask(index) && number !== 0))
    return manifest;
  const table = new Float64Array(new SharedArrayBuffer(manifest.table.byteLength));
  table.set(manifest.table.map((number, index) => (isMask(index) ? number * 2 ** count : number)));
  return { ...manifest, table };
}

/** An array without its first `skip` indexes on the joined axis. Without a `length`, all the rest is taken. */
interface Stretch {
  readonly layout: ArrayLayout;
  readonly skip: number;
  readonly length?: number;
  readonly shift?: Shape | undefined;
}

/** Lays arrays end to end. One that is itself joined must be so on this axis. */
export function endToEnd(parts: readonly Stretch[], axis: number): ArrayLayout {
  return parts.length === 1 && parts[0].skip === 0 ? parts[0].layout : joinedAlong(parts, axis);
}

/** The same, as a join even of one whole array. */
export function joinedAlong(parts: readonly Stretch[], axis: number): ArrayLayout {
  const pieces: JoinedPiece[] = [];
  let start = 0;
  for (const { layout, skip, length: wanted = Infinity, shift } of parts) {
    for (const piece of layout.joined?.pieces ?? [
      { layout, start: 0, skip: 0, length: layout.shape[axis] },
    ]) {
      const cut = Math.max(0, skip - piece.start);
      const length = Math.min(piece.length, skip + wanted - piece.start) - cut;
      if (length <= 0) continue;
      pieces.push({ layout: piece.layout, start, skip: piece.skip + cut, length, ...(shift && { shift }) });
      start += length;
    }
  }
  if (pieces.length === 0) return parts[0].layout;
  const { origin, manifest, addedAxis, ...largest } = pieces.reduce((a, b) =>
    b.length > a.length ? b : a,
  ).layout;
  return { ...largest, shape: largest.shape.with(axis, start), shards: [], joined: { axis, pieces } };
}

/** The memory that a layout's pieces and manifests hold. */
export function heldBytes({ manifest, joined }: ArrayLayout): number {
  const own = PIECE_BYTES + (manifest && "table" in manifest ? manifest.table.byteLength : 0);
  return (joined?.pieces ?? []).reduce((sum, { layout }) => sum + heldBytes(layout), own);
}
