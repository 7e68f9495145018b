// What xarray decodes before it joins, so that it may differ: the units of durations, and the width of characters.

import { baseName, childPath, parentPath } from "../../zarr/index.js";
import { durationScale } from "../time/scale.js";
import { cannotJoin } from "./errors.js";
import { isReal, type Meaning } from "./meaning.js";
import { lastAxisAsItem, widened } from "./pieces.js";
import type { MemberArray, MemberArrays } from "./survey.js";

/** Durations as times from zero, which can be compared and rebased as any others; `undefined` if it holds none. */
export function asDuration(meaning: Meaning): Meaning | undefined {
  const time = durationScale(meaning.type, isReal(meaning.type) ? meaning.units : undefined);
  return time && { ...meaning, time };
}

/** The arrays as times, if all hold durations and their units differ. Otherwise they stay plain numbers. */
export function alignDurations<Array extends MemberArray>(list: readonly Array[]): readonly Array[] {
  const meanings = new Map(
    [...new Set(list.map(({ meaning }) => meaning))].map((one) => [one, asDuration(one)]),
  );
  const units = new Set(Array.from(meanings.values(), (meaning) => meaning?.time?.unit));
  if (units.has(undefined) || (units.size === 1 && !list.some(({ meaning }) => meaning.time))) return list;
  return list.map((array) => ({ ...array, meaning: meanings.get(array.meaning) as Meaning }));
}

/** The dimension along which an array's characters make strings, and its length. */
export interface Width {
  readonly name: string;
  readonly length: number;
}

/** An array's last dimension, if it holds characters. */
export function widthOf({ layout, meaning: { type, dimensions } }: MemberArray): Width | undefined {
  const name = dimensions.at(-1);
  return type.kind === "S" && type.size === 1 && name
    ? { name, length: layout.shape.at(-1) ?? 0 }
    : undefined;
}

/** An array of characters under this dimension, with zeros after each string if it is narrower. */
export function atWidth<Array extends MemberArray>(array: Array, { name, length }: Width): Array {
  const { member, meaning } = array;
  const own = widthOf(array) as Width;
  if (own.name === name && own.length >= length) return array;
  const layout = own.length < length ? widened(array.layout, length) : array.layout;
  if (layout)
    return { ...array, layout, meaning: { ...meaning, dimensions: meaning.dimensions.with(-1, name) } };
  const problem = `its text must be widened from ${own.length} to ${length}, but in ${member.name}`;
  const [cause, advice] = array.layout.fill.some(Boolean)
    ? ["it has a fill character", "Write that source again without one, for example with xarray."]
    : ["its chunks cut the strings", `Copy that source with --chunks ${own.name}=-1, and give the copy.`];
  throw cannotJoin(array.layout.path, `${problem} ${cause}.`, advice);
}

/** A file's characters as the strings of a fixed length that xarray stores for them, if its chunks hold them whole. */
export function asStrings<Array extends MemberArray>(array: Array): Array | undefined {
  const size = widthOf(array)?.length;
  const whole = size && widened(array.layout, size);
  if (!whole || (whole.joined?.pieces ?? [{ layout: whole }]).some(({ layout }) => !layout.manifest))
    return undefined;
  const type = { ...array.meaning.type, size };
  const meaning = { ...array.meaning, type, readAs: type, dimensions: array.meaning.dimensions.slice(0, -1) };
  return { ...array, meaning, layout: lastAxisAsItem(whole) };
}

/** Aligns the members' durations, and gives characters their widest dimension, unless it is one that may be `joined`. */
export function alignArrays(
  variables: MemberArrays,
  joined: readonly string[],
): { variables: MemberArrays; widths: ReadonlyMap<string, number> } {
  // xarray makes strings along a dimension that nothing else uses.
  const used = new Set(joined);
  for (const [path, list] of variables) {
    used.add(baseName(path));
    for (const array of list)
      for (const name of array.meaning.dimensions.slice(0, widthOf(array) && -1)) if (name) used.add(name);
  }
  const names = new Map<string, string>();
  const lengths = new Map<string, number>();
  for (const [path, list] of variables) {
    const own = list.flatMap((array) => widthOf(array) ?? []).filter(({ name }) => !used.has(name));
    if (own.length < list.length) continue;
    // xarray names the dimension after its length, as in `string5`.
    const { name, length } = own.reduce((a, b) => (b.length > a.length ? b : a));
    const dimension = childPath(parentPath(path), name);
    names.set(path, dimension);
    lengths.set(dimension, Math.max(length, lengths.get(dimension) ?? 0));
  }
  const widths = new Map<string, number>();
  const aligned = Array.from(variables, ([path, list]): [string, readonly MemberArray[]] => {
    const dimension = names.get(path);
    if (dimension === undefined) return [path, alignDurations(list)];
    const width = { name: baseName(dimension), length: lengths.get(dimension) as number };
    widths.set(path, width.length);
    return [path, list.map((array) => atWidth(array, width))];
  });
  return { variables: new Map(aligned), widths };
}
