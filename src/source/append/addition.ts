// An append is a join of the target's last partial chunks with the steps that it lacks.

import { isDeepStrictEqual } from "node:util";
import { type Box, boxShape, type Slice, wholeBox } from "../../grid/box.js";
import { ArgumentError } from "../../grid/errors.js";
import type { Store } from "../../store/store.js";
import {
  type ArrayLayout,
  contradiction,
  type Hierarchy,
  nodeName,
  objectShape,
  parentPath,
  Remarks,
  type SelectSpec,
  selectionsOf,
  shapesOf,
  someNames,
} from "../../zarr/index.js";
import { abortable } from "../join/abort.js";
import { isPacked, meaningsOf, storageOf } from "../join/meaning.js";
import { joinedAlong } from "../join/pieces.js";
import type { MemberArray } from "../join/survey.js";
import type { BoxReader } from "../join/values.js";
import { openBoxReader } from "../read-box.js";
import type { Source } from "../source.js";
import { cannotAppend } from "./errors.js";
import { intoTarget } from "./into-target.js";
import { describeSources, heldSteps, type KnownSource } from "./known.js";
import { type Family, familiesOf, lengthOf, matchArrays } from "./match.js";
import { type Growing, type Part, partsOf, stepsIn } from "./parts.js";
import { newSteps, placeholderOf } from "./steps.js";

/** What an append asks of its sources. */
export interface AppendRequest {
  readonly append: string;
  readonly select?: SelectSpec | undefined;
  readonly unpack?: boolean | undefined;
}

/** An array's new end: from the start of its last partial chunks or shards, to the last new step. */
export interface NewEnd {
  readonly path: string;
  readonly axis: number;
  /** Its lengths before and after, and the index at which the end starts. */
  readonly from: number;
  readonly to: number;
  readonly start: number;
  /** The end is the part `sel` of this join. */
  readonly joined: ArrayLayout;
  readonly sel: Box;
}

/** What the sources add to a store. */
export interface Addition {
  /** The sources' inputs, and then the store itself. */
  readonly inputs: Source["inputs"];
  readonly ends: readonly NewEnd[];
  /** The store's steps, and the sources' that are new and that are not. Of several coordinates, the most. */
  readonly before: number;
  readonly added: number;
  readonly skipped: number;
  /** What to add to the list of known sources. */
  readonly entries: readonly KnownSource[];
  readonly notices: readonly string[];
}

const NO_COORDINATE = "it has no coordinate to go by, so sources are told apart by their names and values.";

const STAYS_PACKED =
  "it stays packed, so later values must fit its scale and offset. If each source has its own, make the store with --unpack.";

/** The old steps that share a chunk or shard with new ones, and then the new parts. */
async function endOf(
  read: BoxReader,
  array: Growing,
  parts: readonly Part[],
  unpack: boolean,
): Promise<NewEnd> {
  const { target, axis, sel } = array;
  const { path, fill } = target.layout;
  const from = lengthOf(array);
  const start = from - (from % objectShape(target.layout)[axis]);
  const corner = sel.map((slice) => slice.start).with(axis, 0);
  const shift = corner.some(Boolean) ? corner : undefined;
  const stretches = [{ layout: target.layout, skip: start, length: from - start, shift }];
  for (const part of parts) {
    if (part.layout.joined && part.layout.joined.axis !== axis) {
      const problem = `in ${part.member.name} it was not written to the end of another unlimited dimension.`;
      throw cannotAppend(path, problem, "Copy that source to Zarr first, and append the copy.");
    }
    const layout = await intoTarget(read, part, target, unpack);
    stretches.push({ layout, skip: part.box[axis].start, length: stepsIn(part, axis), shift: undefined });
  }
  const joined = joinedAlong(stretches, axis);
  const length = joined.shape[axis];
  return {
    path,
    axis,
    from,
    start,
    to: start + length,
    joined: { ...joined, fill, shape: parts[0].layout.shape.with(axis, length) },
    sel: sel.with(axis, { start: 0, stop: length }),
  };
}

/**
 * Whether a family's coordinate tells new steps from old. One that is the same placeholder in the target and the sources
 * does not, unless each has a single step and no sources are listed: that may be one step, given twice.
 */
async function hasCoordinate(read: BoxReader, { coordinate }: Family, known: readonly KnownSource[]) {
  const offered = coordinate && (await placeholderOf(read, coordinate));
  if (!coordinate || !offered) return coordinate !== undefined;
  const { target } = coordinate;
  const stored = { run: [{ ...target, skip: 0 }], axis: 0, sel: wholeBox(target.layout.shape) };
  const single = known.length === 0 && lengthOf(coordinate) === 1 && boxShape(coordinate.sel)[0] === 1;
  return single || !isDeepStrictEqual(await placeholderOf(read, stored), offered);
}

/** The new parts of each array of a family that has no coordinate. */
async function unknownParts(
  read: BoxReader,
  { arrays }: Family,
  known: readonly KnownSource[],
  { append: dimension, unpack = false }: AppendRequest,
  notices: Remarks,
): Promise<{ parts: Part[][]; entries: KnownSource[] }> {
  const place = { dimension, group: parentPath(arrays[0].target.layout.path) };
  const { held, entries } = await heldSteps(read, arrays, known, place, unpack);
  notices.add(dimension, NO_COORDINATE);
  const skipped = [...held].flatMap(([{ name }, steps]) => (steps > 0 ? name : []));
  if (skipped.length > 0)
    notices.add(dimension, `what is already there is skipped: ${someNames(skipped, 3)}.`);
  const parts = arrays.map((array) =>
    partsOf(array).flatMap((part) => {
      const { start, stop } = part.box[array.axis];
      const rest: Slice = { start: start + (held.get(part.member) ?? 0), stop };
      return rest.start < stop ? { ...part, box: part.box.with(array.axis, rest) } : [];
    }),
  );
  return { parts, entries };
}

function checkUnpacked(targets: readonly MemberArray[]): void {
  const packed = targets.find(
    ({ meaning }) => meaning.packing || (isPacked(meaning) && meaning.type.kind !== "f" && !meaning.time),
  );
  if (!packed) return;
  const { layout, meaning } = packed;
  throw contradiction(
    "unpack",
    `floats, but ${nodeName(layout.path)} is ${storageOf(meaning)} in the target`,
  );
}

/** Checks sources against a store, and works out what they add to it. It reads the coordinates, and writes nothing. */
export async function findAddition(
  source: Source,
  { store, hierarchy, known }: { store: Store; hierarchy: Hierarchy; known: readonly KnownSource[] },
  { append: dimension, select, unpack = false }: AppendRequest,
  signal: AbortSignal,
): Promise<Addition> {
  const input = { store, canonicalName: store.name };
  const inputs = [...source.inputs, input];
  const read = abortable(openBoxReader({ inputs, store: undefined }), signal);
  const origin = { index: source.inputs.length, name: store.name, path: store.folder };
  const member = {
    name: store.name,
    input,
    local: store.folder !== undefined,
    open: async () => ({ hierarchy, unlimited: [], unsupported: [] }),
  };
  const targets = meaningsOf(hierarchy).map((meaning, index) => ({
    member,
    meaning,
    layout: { ...hierarchy.arrays[index].layout, origin },
  }));
  if (unpack) checkUnpacked(targets);
  const growing = await matchArrays(read, source, targets, dimension, select);

  const notices = new Remarks();
  const [ends, entries] = [[] as NewEnd[], [] as KnownSource[]];
  const counts = { before: 0, added: 0, skipped: 0 };
  for (const family of familiesOf(growing, dimension)) {
    const { coordinate, arrays } = family;
    let parts: Part[][];
    if (coordinate && (await hasCoordinate(read, family, known))) {
      const steps = await newSteps(read, coordinate, (text) =>
        notices.add(coordinate.target.layout.path, text),
      );
      parts = arrays.map((array) => partsOf(array, steps));
    } else {
      const found = await unknownParts(read, family, known, { append: dimension, unpack }, notices);
      entries.push(...found.entries);
      parts = found.parts;
    }
    const added = arrays.map(({ axis }, index) =>
      parts[index].reduce((sum, part) => sum + stepsIn(part, axis), 0),
    );
    const odd = added.findIndex((steps) => steps !== added[0]);
    if (odd >= 0) {
      const problem = `it would get ${added[odd]} new steps, but ${arrays[0].target.layout.path} ${added[0]}.`;
      throw cannotAppend(arrays[odd].target.layout.path, problem, "Give the sources that are missing.");
    }
    for (const [index, array] of added[0] > 0 ? arrays.entries() : [])
      ends.push(await endOf(read, array, parts[index], unpack));
    counts.before = Math.max(counts.before, lengthOf(arrays[0]));
    counts.added = Math.max(counts.added, added[0]);
    counts.skipped = Math.max(counts.skipped, boxShape(arrays[0].sel)[arrays[0].axis] - added[0]);
  }
  return { inputs, ends, ...counts, entries, notices: notices.lines() };
}

/** For sources that are to make a new store: the entries of those that no coordinate will tell apart. */
export async function firstSources(
  source: Source,
  { append: dimension, select }: AppendRequest,
  signal: AbortSignal,
): Promise<{ entries: KnownSource[]; notices: string[] }> {
  const { hierarchy, runs } = source;
  const read = abortable(openBoxReader(source), signal);
  const selections = selectionsOf(shapesOf(hierarchy), select, hierarchy.ranges);
  const arrays = hierarchy.arrays.flatMap(({ layout, dimensions }, index) => {
    const [run, sel] = [runs?.get(layout.path), selections[index]];
    if (!run) return [];
    const target = { ...run[0], layout: { ...layout, shape: boxShape(sel) } };
    return { target, axis: dimensions?.indexOf(dimension) ?? -1, run, sel };
  });
  if (arrays.length === 0)
    throw new ArgumentError(
      `append names ${dimension}, but no array that is copied lies along it.`,
      "append",
    );
  const entries: KnownSource[] = [];
  for (const { coordinate, arrays: members } of familiesOf(arrays, dimension)) {
    if (coordinate && !(await placeholderOf(read, coordinate))) continue;
    const group = parentPath(members[0].target.layout.path);
    entries.push(...(await describeSources(read, members, { dimension, group })));
  }
  const notices = new Remarks();
  if (entries.length > 0) notices.add(dimension, NO_COORDINATE);
  meaningsOf(hierarchy).forEach(({ packing, type }, index) => {
    const { path } = hierarchy.arrays[index].layout;
    if (packing && type.kind !== "f" && runs?.has(path)) notices.add(path, STAYS_PACKED);
  });
  return { entries, notices: notices.lines() };
}
