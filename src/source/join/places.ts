// Verifying compares each file's values at the place that the join gave it. This checks those places, from each file's
// own shape and coordinate. It must use nothing of order.ts, series.ts or pieces.ts, whose faults it is there to find.

import type { Box } from "../../grid/box.js";
import type { Store } from "../../store/store.js";
import { type ArrayLayout, type ArrayNode, objectShape, withByteOrder } from "../../zarr/index.js";
import { storeInputs } from "../access.js";
import { openBoxReader } from "../read-box.js";
import type { Source } from "../source.js";
import { abortable } from "./abort.js";
import { asDuration } from "./align.js";
import { type Meaning, meaningsOf } from "./meaning.js";
import type { Along, MemberArray } from "./survey.js";
import { type BoxReader, formatValue, tilesOf, type Value, valuesIn, visitValues } from "./values.js";

/** A selection of an array and its copy, which may have the other byte order. */
interface Copy {
  readonly source: ArrayLayout;
  readonly sel: Box;
  readonly target: ArrayLayout;
  readonly swapped?: boolean;
}

/** The steps of a file, from `skip` on, that a join has from `start` on. */
interface Placed {
  readonly file: MemberArray;
  readonly start: number;
  readonly skip: number;
  length: number;
}

/** The ends of a file's coordinate, and each way that it goes in between. */
interface Course {
  first: Value;
  last: Value;
  readonly ways: Set<number>;
}

const inputOf = ({ layout }: Pick<MemberArray, "layout">) => layout.origin?.index;
const byInput = (files: readonly MemberArray[]) => new Map(files.map((file) => [inputOf(file), file]));
const comparable = (meaning: Meaning) => asDuration(meaning) ?? meaning;
const wayOf = (a: Value, b: Value) =>
  a === undefined || b === undefined ? Number.NaN : a < b ? 1 : a > b ? -1 : 0;

/** Where a layout has each file. One that was not written to its end comes as two pieces. */
function placesIn(layout: ArrayLayout, { axis, files }: Along): Placed[] {
  const [own, places] = [byInput(files), [] as Placed[]];
  const whole = { layout, skip: 0, length: layout.shape[axis] };
  let start = 0;
  for (const piece of layout.joined?.axis === axis ? layout.joined.pieces : [whole]) {
    const [file, last] = [own.get(inputOf(piece)), places.at(-1)];
    if (file?.layout.joined && last?.file === file) last.length += piece.length;
    else if (file) places.push({ file, start, skip: piece.skip, length: piece.length });
    start += piece.length;
  }
  return places;
}

async function courseOf(read: BoxReader, coordinate: MemberArray): Promise<Course> {
  const course: Course = { first: undefined, last: undefined, ways: new Set() };
  let count = 0;
  await visitValues(read, coordinate, (value) => {
    if (count++ === 0) course.first = value;
    else course.ways.add(wayOf(course.last, value));
    course.last = value;
  });
  return course;
}

/** Says which file the join has cut, left out or put out of order. `courses` are empty without a coordinate. */
function faultOf(
  places: readonly Placed[],
  { axis, files, shared }: Along,
  courses: ReadonlyMap<number | undefined, Course>,
): string | undefined {
  const courseIn = (file: MemberArray | undefined) => file && courses.get(inputOf(file));
  const repeats = (file: MemberArray, before: MemberArray | undefined) =>
    wayOf(courseIn(before)?.last, courseIn(file)?.first) === 0;
  const taken = new Set<MemberArray>();
  for (const [index, { file, skip, length }] of places.entries()) {
    const steps = file.layout.shape[axis];
    if (taken.has(file)) return `${file.member.name} is taken twice.`;
    taken.add(file);
    const left = steps - length;
    const fits = left === 0 || (left === 1 && repeats(file, places[index - 1]?.file));
    if (!fits || (skip !== left && !file.layout.joined))
      return `${file.member.name} has ${steps} steps, but ${length} are taken, from its index ${skip}.`;
  }
  for (const file of shared ? [] : files) {
    const steps = file.layout.shape[axis];
    if (taken.has(file) || steps === 0 || (steps === 1 && places.some((one) => repeats(file, one.file))))
      continue;
    return `${file.member.name} is left out.`;
  }

  const own = places.flatMap(({ file }) => courseIn(file) ?? []);
  const ways = new Set(own.flatMap((course) => [...course.ways]).filter((way) => way !== 0));
  const [way = 1] = ways;
  const firstOutOf = (inOrder: (before: MemberArray, file: MemberArray) => boolean) =>
    places.findIndex(({ file }, index) => index > 0 && !inOrder(places[index - 1].file, file));
  const byValue = firstOutOf(
    (before, file) => way * wayOf(courseIn(before)?.last, courseIn(file)?.first) >= 0,
  );
  const asGiven = firstOutOf((before, file) => (inputOf(before) ?? 0) < (inputOf(file) ?? 0));
  const blank = own.every(({ first, last }) => !first && !last) && [...ways].every(Number.isNaN);
  const ordered = own.length === places.length && ways.size <= 1 && !Number.isNaN(way) && !blank;
  // Labels that interleave keep the order given.
  const isText = typeof own[0]?.first === "string";
  const at =
    !ordered || own.some(({ first }) => first === undefined) || (isText && byValue >= 0) ? asGiven : byValue;
  if (at < 0) return undefined;
  return `${places[at].file.member.name} follows ${places[at - 1].file.member.name}, out of order.`;
}

/** The index in a stored array at which a copy starts. Only an append's is not 0. */
const offsetOf = ({ target }: Copy, axis: number) =>
  (target.end?.rowsBefore ?? 0) * objectShape(target)[axis];

/** Reads a copy's coordinate by its index in the stored array, a tile at a time. */
function storedValues(read: BoxReader, copy: Copy, meaning: Meaning): (index: number) => Promise<Value> {
  const tiles = Array.from(tilesOf(copy.target), ([slice]) => slice);
  let held: { start: number; stop: number; valueAt(index: number): Value } | undefined;
  return async (index) => {
    const at = index - offsetOf(copy, 0);
    if (!held || at < held.start || at >= held.stop) {
      const slice = tiles.find(({ start, stop }) => start <= at && at < stop);
      if (!slice) return undefined;
      held = { ...slice, valueAt: valuesIn(await read(copy.target, [slice]), meaning) };
    }
    return held.valueAt(at - held.start);
  };
}

/** What a copy's items mean. Masks are left aside: a conversion between versions may add one. */
function meaningIn(node: ArrayNode, { swapped = false }: Copy): Meaning {
  const [own] = meaningsOf({ format: 3, arrays: [node], groups: [], files: [], notices: [] });
  const [type, readAs] = [own.type, own.readAs].map((one) => withByteOrder(one, one.bigEndian !== swapped));
  return comparable({ ...own, type, readAs, missing: [] });
}

/** Whether a value is the same in a copy, but for what unpacking and packing round. */
function agrees(own: Value, stored: Value, meanings: readonly Meaning[]): boolean {
  if (own === undefined || own === stored) return true;
  if (typeof own === "string") return false;
  if (meanings.some(({ packing }) => packing)) {
    const offsets = meanings.map(({ packing }) => Math.abs(packing?.offset ?? 0));
    return Math.abs(Number(own) - Number(stored)) <= 1e-6 * Math.max(Math.abs(Number(own)), ...offsets);
  }
  return typeof stored === "number" && Number(own) === stored;
}

/** The first array of a join in which a file is not where its own shape and coordinate put it. `nodes` describe the copy. */
export async function findMisplaced(
  source: Source,
  store: Store,
  copies: readonly Copy[],
  nodes: readonly ArrayNode[],
  signal: AbortSignal,
): Promise<{ path: string; text: string } | undefined> {
  const [read, readCopy] = [source, storeInputs(store)].map((side) => abortable(openBoxReader(side), signal));
  const filesOf = (path: string | undefined) =>
    path === undefined ? [] : (source.along?.get(path)?.files ?? []);
  const courses = new Map<string | undefined, Map<number | undefined, Course>>();
  for (const { layout, stored = layout } of source.hierarchy.arrays) {
    const along = source.along?.get(layout.path);
    if (!along) continue;
    const own = courses.get(along.coordinate) ?? new Map<number | undefined, Course>();
    for (const file of courses.has(along.coordinate) ? [] : filesOf(along.coordinate))
      own.set(inputOf(file), await courseOf(read, file));
    courses.set(along.coordinate, own);
    const text = faultOf(placesIn(stored, along), along, own);
    if (text) return { path: layout.path, text };
  }

  const byPath = new Map(copies.map((copy) => [copy.target.path, copy]));
  const checked = new Set<string>();
  for (const [path, copy] of byPath) {
    const along = source.along?.get(path);
    const ruler = along?.coordinate === undefined ? undefined : byPath.get(along.coordinate);
    const node = ruler && nodes.find(({ layout }) => layout.path === ruler.target.path);
    if (!along || !ruler || !node) continue;
    const [own, meaning] = [byInput(filesOf(along.coordinate)), meaningIn(node, ruler)];
    const [storedAt, chosen] = [storedValues(readCopy, ruler, meaning), copy.sel[along.axis]];
    for (const { file, start, skip, length } of placesIn(copy.source, along)) {
      const coordinate = own.get(inputOf(file));
      const steps = {
        start: skip + Math.max(0, chosen.start - start),
        stop: skip + Math.min(length, chosen.stop - start),
      };
      const shift = offsetOf(copy, along.axis) + start - skip - chosen.start;
      // Most arrays of a file lie alike, and a piece of padding does not say which steps it stands for.
      const key = JSON.stringify([along.coordinate, inputOf(file), steps, shift]);
      if (!coordinate || file.layout.joined || steps.start >= steps.stop || checked.has(key)) continue;
      checked.add(key);
      const ownMeaning = comparable(coordinate.meaning);
      for (const [slice] of tilesOf(coordinate.layout, [steps])) {
        const valueAt = valuesIn(await read(coordinate.layout, [slice]), ownMeaning);
        for (let step = slice.start; step < slice.stop; step++) {
          const [value, stored] = [valueAt(step - slice.start), await storedAt(step + shift)];
          if (agrees(value, stored, [ownMeaning, meaning])) continue;
          const place = `index ${step + shift}, where the copy has ${formatValue(stored, meaning)}`;
          return {
            path,
            text: `${formatValue(value, ownMeaning)} of ${file.member.name} is at ${place}.`,
          };
        }
      }
    }
  }
  return undefined;
}
