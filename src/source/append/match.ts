// Pairs the target's arrays with the sources', and refuses those that do not fit together.

import { type Box, boxShape, wholeBox } from "../../grid/box.js";
import {
  baseName,
  findNamed,
  isCoordinate,
  isWithin,
  parentPath,
  type SelectSpec,
  selectionsOf,
  shapesOf,
} from "../../zarr/index.js";
import { alignDurations, asStrings, atWidth, widthOf } from "../join/align.js";
import { findDifference } from "../join/compare.js";
import { howUnlike } from "../join/encoding.js";
import { meaningsOf } from "../join/meaning.js";
import { addTo, type MemberArray, type Run } from "../join/survey.js";
import type { BoxReader } from "../join/values.js";
import type { Source } from "../source.js";
import { cannotAppend } from "./errors.js";
import { asWholes, type Growing } from "./parts.js";

/** Arrays that grow together, and the coordinate among them that tells their steps. */
export interface Family {
  readonly coordinate: Growing | undefined;
  readonly arrays: readonly Growing[];
}

/** The target's length on the growing axis. */
export const lengthOf = ({ target, axis }: Growing) => target.layout.shape[axis];

/** Refuses an array that only one side has. One that does not grow may be left out of the sources on purpose. */
function checkSameArrays(source: Source, targets: readonly MemberArray[], dimension: string): void {
  const [ours, theirs] = [targets, source.hierarchy.arrays].map(
    (arrays) => new Set(arrays.map(({ layout }) => layout.path)),
  );
  const leftOut = new Set(source.leftOut);
  for (const { layout, meaning, member } of targets) {
    const { path } = layout;
    if (theirs.has(path) || (isWithin(leftOut, path) && !meaning.dimensions.includes(dimension))) continue;
    const problem = isWithin(leftOut, path)
      ? "--include or --exclude leaves it out"
      : `not in ${source.name}`;
    throw cannotAppend(
      path,
      `it is in ${member.name}, but ${problem}.`,
      "Every append needs the same arrays.",
    );
  }
  const extra = [...theirs].find((path) => !ours.has(path));
  if (extra === undefined) return;
  throw cannotAppend(
    extra,
    `it is in ${source.name}, but not in ${targets[0].member.name}.`,
    `An append adds no arrays: leave it out with --exclude ${extra}.`,
  );
}

/** An array of the target and of the sources, with durations in any units, and characters at the target's width. */
function aligned(stored: MemberArray, given: Run, chosen: Box, dimension: string): Omit<Growing, "axis"> {
  const [target, ...run] = alignDurations([{ ...stored, skip: 0 }, ...given]);
  const [width, own] = [widthOf(target), widthOf(run[0])];
  const isWhole = own && boxShape(chosen).at(-1) === own.length;
  // xarray stores characters as strings, without their dimension.
  const strings =
    isWhole && target.layout.shape.length < chosen.length ? run.flatMap((one) => asStrings(one) ?? []) : [];
  if (strings.length === run.length) return { target, run: strings, sel: chosen.slice(0, -1) };
  if (!width || !isWhole || [width.name, own.name].includes(dimension)) return { target, run, sel: chosen };
  const sel = chosen.with(-1, { start: 0, stop: Math.max(width.length, own.length) });
  return { target, run: run.map((array) => atWidth(array, width)), sel };
}

/** Compares every array with the target's, and gives those that lie along the dimension. */
export async function matchArrays(
  read: BoxReader,
  source: Source,
  targets: readonly MemberArray[],
  dimension: string,
  select: SelectSpec | undefined,
): Promise<Growing[]> {
  checkSameArrays(source, targets, dimension);
  const { hierarchy } = source;
  const selections = selectionsOf(shapesOf(hierarchy), select, hierarchy.ranges);
  const meanings = meaningsOf(hierarchy);
  const byPath = new Map(targets.map((target) => [target.layout.path, target]));
  const growing: Growing[] = [];
  for (const [index, { layout, stored = layout }] of hierarchy.arrays.entries()) {
    const { path } = layout;
    const member = { ...targets[0].member, name: source.name };
    const whole = { member, layout: stored, meaning: meanings[index], skip: 0 };
    const own = source.runs?.get(path);
    const { target, run, sel } = aligned(
      byPath.get(path) as MemberArray,
      own ?? [whole],
      selections[index],
      dimension,
    );
    const [readWhole, pair] = asWholes(read, [
      { ...target, box: wholeBox(target.layout.shape) },
      { ...run[0], box: sel },
    ]);
    const unlike = howUnlike(pair, dimension);
    const wider = (widthOf(pair[1])?.length ?? 0) > (widthOf(target)?.length ?? Infinity);
    if (unlike)
      throw cannotAppend(
        path,
        unlike,
        wider ? "Join the store and the sources in a new store, which is as wide." : "",
      );
    if (own) growing.push({ target, axis: target.meaning.dimensions.indexOf(dimension), run, sel });
    else {
      const difference = await findDifference(readWhole, pair);
      if (difference)
        throw cannotAppend(
          path,
          difference,
          `An array that does not lie along ${dimension} must be the same.`,
        );
    }
  }
  return growing;
}

/** Sorts arrays by the coordinate in their group or above it. Refuses a family whose lengths differ. */
export function familiesOf(arrays: readonly Growing[], dimension: string): Family[] {
  const pathOf = ({ target }: Growing) => target.layout.path;
  const coordinates = new Map(
    arrays.flatMap((array) =>
      isCoordinate(pathOf(array), array.target.meaning.dimensions) ? [[pathOf(array), array]] : [],
    ),
  );
  const families = new Map<Growing | string, Growing[]>();
  for (const array of arrays) {
    const group = parentPath(pathOf(array));
    const above = findNamed(group, baseName(dimension), (path) => coordinates.has(path));
    const elsewhere = () => [...coordinates.values()].find((other) => lengthOf(other) === lengthOf(array));
    addTo(families, (above === undefined ? elsewhere() : coordinates.get(above)) ?? group, array);
  }
  return Array.from(families, ([key, members]) => {
    const coordinate = typeof key === "string" ? undefined : key;
    const first = coordinate ?? members[0];
    const offered = ({ sel, axis }: Growing) => sel[axis].stop - sel[axis].start;
    for (const [count, place, advice] of [
      [
        lengthOf,
        first.target.member.name,
        "Another writer may have stopped halfway. Repair the store first.",
      ],
      [offered, "the sources", ""],
    ] as const) {
      const odd = members.find((array) => count(array) !== count(first));
      if (!odd) continue;
      const problem = `it has ${count(odd)} steps of ${dimension}, but ${pathOf(first)} has ${count(first)}`;
      throw cannotAppend(pathOf(odd), `in ${place} ${problem}.`, advice);
    }
    return { coordinate, arrays: members };
  });
}
