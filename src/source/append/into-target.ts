// New values are stored in the target's encoding, and one that it cannot hold exactly is refused.

import { firstMisfit } from "../../codec/fit.js";
import { holds } from "../../codec/lossless.js";
import { FLOAT64, numberType } from "../../codec/numpy.js";
import * as unpackCodec from "../../codec/unpack.js";
import { volume } from "../../grid/box.js";
import { type ArrayLayout, type DataType, numpyType, typeName } from "../../zarr/index.js";
import { casting } from "../join/encoding.js";
import { isPacked, type Meaning, storageOf, unpackedType, unpacking } from "../join/meaning.js";
import { converted, type ValueSpec } from "../join/pieces.js";
import type { MemberArray } from "../join/survey.js";
import { type BoxReader, formatValue, indexInArray, tilesOf, type Value, valuesIn } from "../join/values.js";
import { FIRST_GREGORIAN_DAY } from "../time/calendar.js";
import { DAY } from "../time/dates.js";
import { cannotAppend } from "./errors.js";
import type { Part } from "./parts.js";

/** The index of the first of some items that is refused, or -1. */
type Finder = (items: Uint8Array, count: number) => number;

const asNumber = (type: DataType) => numberType(numpyType(type));

/** Whether a cast keeps every value. One from signed to unsigned, or back at one size, would wrap. */
function castsExactly(from: DataType, to: DataType): boolean {
  const wraps =
    from.kind === "i" ? to.kind === "u" : from.kind === "u" && to.kind === "i" && to.size === from.size;
  return !wraps && holds(asNumber(to), asNumber(from));
}

/** Finds the first value that passes a test. */
function finding(meaning: Meaning, test: (value: Value) => boolean): Finder {
  return (items, count) => {
    const valueAt = valuesIn(items, meaning);
    for (let index = 0; index < count; index++) if (test(valueAt(index))) return index;
    return -1;
  };
}

/** Finds text that is too long for a type of a fixed length. */
function tooLong(from: Meaning, to: DataType): Finder | undefined {
  if (to.kind === "string" || (from.type.kind !== "string" && from.type.size <= to.size)) return undefined;
  if (to.kind === "U") return finding(from, (text) => [...String(text)].length > to.size / 4);
  const { size } = from.type;
  return (items) => Math.floor(items.findIndex((byte, at) => byte !== 0 && at % size >= to.size) / size);
}

/** The codecs that store one array's items as another's, and a finder unless every value is sure to fit. */
function conversionOf(from: Meaning, to: Meaning, unpack: boolean): [ValueSpec[], Finder?] {
  if (["S", "U", "string"].includes(to.type.kind))
    return [casting(from.type, to.type), tooLong(from, to.type)];
  const sameTime = from.time?.epoch === to.time?.epoch && from.time?.unit === to.time?.unit;
  if (sameTime && storageOf(from) === storageOf(to)) return [casting(from.type, to.type)];
  if (to.type.kind === "c")
    return from.type.size <= to.type.size ? [casting(from.type, to.type)] : narrowed(from, to);

  const values = unpackedType(from);
  if (sameTime && !to.time && !isPacked(to)) {
    // A float64 rounds the longest integers, which only `unpack` allows.
    const rounds = !unpack && !from.packing && from.readAs.kind !== "f" && from.readAs.size === 8;
    if (castsExactly(values, to.readAs) && !(isPacked(from) && rounds))
      return [isPacked(from) ? [unpacking(from, to.readAs)] : casting(from.readAs, to.readAs)];
  }
  const samePacking =
    sameTime && from.packing?.scale === to.packing?.scale && from.packing?.offset === to.packing?.offset;
  const unpacks = from.packing !== undefined && !samePacking;
  const fit = {
    name: "fit",
    dtype: numpyType(to.readAs),
    astype: numpyType(unpacks ? FLOAT64 : from.readAs),
    missing: unpacks ? [] : from.missing,
    masks: to.missing,
    time: from.time &&
      to.time && {
        unit: `${from.time.unit}`,
        shift: `${from.time.epoch - to.time.epoch}`,
        newUnit: `${to.time.unit}`,
      },
    packing:
      to.packing && !samePacking
        ? { ...to.packing, slack: values.kind === "f" && values.size < 8 ? 2 ** -22 : 2 ** -50 }
        : undefined,
  } as const;
  if (!unpacks) return [[fit], (items) => firstMisfit(fit, items)];
  const find: Finder = (items, count) => {
    const unpacked = new Uint8Array(8 * count);
    unpackCodec.open(unpacking(from, FLOAT64)).decode(items, unpacked);
    return firstMisfit(fit, unpacked);
  };
  return [[fit, unpacking(from, FLOAT64)], find];
}

/** Complex numbers are narrowed as pairs of floats. */
function narrowed(from: Meaning, to: Meaning): [ValueSpec[], Finder] {
  const [astype, dtype] = [from, to].map(({ type }) =>
    numpyType({ ...type, kind: "f", size: type.size / 2 }),
  );
  const fit = { name: "fit", dtype, astype, missing: [], masks: [] } as const;
  return [[fit], (items) => Math.floor(firstMisfit(fit, items) / 2)];
}

/** Reads a part, and describes the first item that `find` picks. */
async function findIn(read: BoxReader, part: Part, find: Finder): Promise<string | undefined> {
  for (const box of tilesOf(part.layout, part.box)) {
    const items = await read(part.layout, box);
    const item = find(items, volume(box));
    if (item < 0) continue;
    const value = valuesIn(items, part.meaning)(item);
    const shown = part.meaning.type.kind === "c" ? "value" : `value ${formatValue(value, part.meaning)}`;
    return `${value === undefined ? "missing value" : shown} at [${indexInArray(box, item).join(", ")}] in ${part.member.name}`;
  }
  return undefined;
}

function adviceOn({ packing, time }: Meaning): string {
  if (time) return "Copy all the sources to a new store, which then counts time finely enough.";
  return packing
    ? "Where each source has its own packing, make the store with --unpack."
    : "Copy all the sources to a new store, which then has a type that holds them.";
}

/** A part's array as it reads in the target's encoding. Where the two differ so that a value may not fit, it is read first. */
export async function intoTarget(
  read: BoxReader,
  part: Part,
  { layout: { path }, meaning: to, member }: MemberArray,
  unpack: boolean,
): Promise<ArrayLayout> {
  const from = part.meaning;
  if (from.time?.calendar !== to.time?.calendar) {
    const isJulian = (value: Value) => typeof value === "bigint" && value < BigInt(FIRST_GREGORIAN_DAY) * DAY;
    if (await findIn(read, part, finding(from, isJulian))) {
      const calendars = `"${to.time?.calendar}" in ${member.name}, but "${from.time?.calendar}" in ${part.member.name}`;
      throw cannotAppend(path, `its calendar is ${calendars}, and those differ before 1582-10-15.`);
    }
  }
  const [codecs, find] = conversionOf(from, to, unpack);
  const misfit = find && (await findIn(read, part, find));
  if (!misfit) return converted(part.layout, { codecs, type: to.type });
  const storage = !to.time || "unit" in to.type ? storageOf(to) : `${typeName(to.type)} ${to.units}`;
  throw cannotAppend(
    path,
    `${member.name} stores it as ${storage}, which cannot hold the ${misfit}.`,
    adviceOn(to),
  );
}
