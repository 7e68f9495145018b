import { convert, FLOAT64, NOT_A_TIME, numberType, swapBytes } from "../../codec/numpy.js";
import * as unpack from "../../codec/unpack.js";
import { type Box, boxShape, denseStrides, product, volume, wholeBox } from "../../grid/box.js";
import { cellsIn, clipToCell } from "../../grid/cells.js";
import {
  type ArrayLayout,
  componentSize,
  type DataType,
  formatFill,
  isVariable,
  numpyType,
} from "../../zarr/index.js";
import { formatDate } from "../time/dates.js";
import { instantOf, TIME_UNITS } from "../time/scale.js";
import { textOf } from "../vlen.js";
import { isReal, type Meaning, unpackedType, unpacking } from "./meaning.js";
import type { MemberArray } from "./survey.js";

/** Reads a box of an array, or all of it, in C order. */
export type BoxReader = (layout: ArrayLayout, box?: Box) => Promise<Uint8Array>;

/** What an item stands for: an instant, a number (a `bigint` only if it must be), text, or nothing if it is missing. */
export type Value = bigint | number | string | undefined;

/** The items that are read at a time, unless one chunk has more. */
const TILE_ITEMS = 2 ** 17;

/**
 * Boxes of whole chunks that cover an array, or a box of it, and are small enough to hold. The digests in the record of
 * appended sources take items in this order, so it must not change.
 */
export function* tilesOf(
  { shape, chunks, itemSize }: ArrayLayout,
  box: Box = wholeBox(shape),
): Generator<Box> {
  if (volume(box) === 0) return;
  const [tile, lengths] = [[...chunks], boxShape(box)];
  for (let axis = shape.length - 1; axis >= 0; axis--) {
    const items = product(tile.map((length, other) => Math.min(length, lengths[other])));
    tile[axis] *= Math.max(1, Math.floor(TILE_ITEMS / Math.ceil(itemSize / 8) / items));
  }
  for (const cell of cellsIn(box, tile)) yield clipToCell(box, cell, tile);
}

/** The array index of a box's item, which is counted in C order. */
export function indexInArray(box: Box, item: number): number[] {
  const shape = boxShape(box);
  return denseStrides(shape).map(
    (stride, axis) => box[axis].start + (Math.floor(item / stride) % shape[axis]),
  );
}

/** Calls `visit` with each value of an array. Those of one axis come in order. */
export async function visitValues(
  read: BoxReader,
  variable: MemberArray,
  visit: (value: Value) => void,
): Promise<void> {
  for (const box of tilesOf(variable.layout)) {
    const valueAt = valuesIn(await read(variable.layout, box), variable.meaning);
    for (let index = 0, count = volume(box); index < count; index++) visit(valueAt(index));
  }
}

/** The values of items as a `BoxReader` gives them, by index. */
export function valuesIn(bytes: Uint8Array, meaning: Meaning): (index: number) => Value {
  const { type, time } = meaning;
  if (!isReal(type) && type.kind !== "b" && !("unit" in type)) return textsIn(bytes, type);
  const numbers = numbersIn(bytes, meaning);
  const missing = new Set(meaning.missing);
  const mayBeNaT = time !== undefined || "unit" in type;
  return (index) => {
    const number = numbers[index];
    if (typeof number === "number") {
      if (time) return Number.isFinite(number) ? instantOf(number, time) : undefined;
      return Number.isNaN(number) ? undefined : number;
    }
    if ((mayBeNaT && number === NOT_A_TIME) || (missing.size > 0 && missing.has(String(number))))
      return undefined;
    if (time) return instantOf(number, time);
    return BigInt(Number(number)) === number ? Number(number) : number;
  };
}

/** Unpacked numbers, but 64-bit integers that are not scaled stay as they are, unmasked. */
function numbersIn(bytes: Uint8Array, meaning: Meaning): Float64Array | BigInt64Array | BigUint64Array {
  const from = numberType(numpyType(meaning.readAs));
  const output = new Uint8Array((bytes.length / from.size) * 8);
  if (from.kind === "f" || from.size < 8 || meaning.packing) {
    unpack.open(unpacking(meaning, FLOAT64)).decode(bytes, output);
    return new Float64Array(output.buffer);
  }
  convert({ name: "integer", from, via: from, to: { ...from, bigEndian: false } }, bytes, output);
  return from.kind === "u" ? new BigUint64Array(output.buffer) : new BigInt64Array(output.buffer);
}

/** Text as it reads, and any other item as its bytes in hexadecimal. */
function textsIn(bytes: Uint8Array, type: DataType): (index: number) => string {
  const buffer = Buffer.from(bytes);
  if (isVariable(type)) {
    const starts = [4];
    for (let at = 4; at < buffer.length; starts.push(at)) at += 4 + buffer.readUInt32LE(at);
    return (index) => textOf(buffer.subarray(starts[index] + 4, starts[index + 1]));
  }
  if (type.bigEndian) swapBytes(buffer, componentSize(type));
  return (index) => {
    const item = buffer.subarray(index * type.size, (index + 1) * type.size);
    if (type.kind === "U") return String(formatFill({ ...type, bigEndian: false }, item, 3));
    if (type.kind !== "S") return item.toString("hex");
    return textOf(item.subarray(0, item.findLastIndex((byte) => byte !== 0) + 1));
  };
}

/** A value as people write it. */
export function formatValue(value: Value, meaning: Meaning): string {
  if (value === undefined) return "missing";
  if (meaning.time?.duration && typeof value === "bigint") {
    const { name, length } = TIME_UNITS.find(({ length }) => value % length === 0n) ?? TIME_UNITS[0];
    return `${value / length} ${name}`;
  }
  if (meaning.time && typeof value === "bigint") return formatDate(value, meaning.time.calendar);
  const { kind, size } = unpackedType(meaning);
  if (typeof value !== "number" || kind !== "f" || size !== 4) return String(value);
  const short = [6, 7, 8, 9].map((digits) => Number(value.toPrecision(digits)));
  return String(short.find((number) => Math.fround(number) === value) ?? value);
}
