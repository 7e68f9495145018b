import { prefixOf } from "../../store/keys.js";
import { compareText, isCoordinate, parentPath, pathDepth, type Remarks } from "../../zarr/index.js";
import { cannotJoin } from "./errors.js";
import { asGiven, type Order, orderByCoordinate } from "./order.js";
import { addTo, type Member, type MemberArray, type MemberArrays } from "./survey.js";
import type { BoxReader } from "./values.js";

/** Members that hold the same arrays for different periods, in order. */
export interface Series extends Order {
  /** An array that only these members hold. */
  readonly example: string;
  /** Its length on the dimension. */
  readonly length: number;
  /** The path of the coordinate that measures it. */
  readonly coordinate: string | undefined;
}

/** How the members lie along a dimension. */
export interface Arrangement {
  /** The series that hold each array on the dimension. Where there are several, they must hold the same. */
  readonly series: ReadonlyMap<string, readonly Series[]>;
  /** Members that have nothing along the dimension. */
  readonly empty: ReadonlySet<Member>;
}

/** Sorts the members into series, and orders each. Each group with a coordinate of its own is arranged by itself. */
export async function findSeries(
  read: BoxReader,
  variables: MemberArrays,
  dimension: string | undefined,
  notices: Remarks,
): Promise<Arrangement> {
  if (dimension === undefined) return { series: new Map(), empty: new Set() };
  const along = new Map([...variables].filter(([, [{ meaning }]]) => meaning.dimensions.includes(dimension)));
  const lengthOf = ({ layout, meaning }: MemberArray) => layout.shape[meaning.dimensions.indexOf(dimension)];
  const series = new Map<string, Series[]>();
  const [seen, filled] = [new Set<Member>(), new Set<Member>()];

  for (const [ruler, paths] of byCoordinate(along, lengthOf)) {
    const notice = (text: string) => notices.add(along.has(ruler) ? ruler : dimension, text);
    const lengths = new Map<Member, MemberArray>();
    for (const variable of paths.flatMap((path) => along.get(path) ?? [])) {
      const { member, layout } = variable;
      const other = lengths.get(member) ?? variable;
      lengths.set(member, other);
      seen.add(member);
      if (lengthOf(variable) > 0) filled.add(member);
      if (lengthOf(other) === lengthOf(variable)) continue;
      const problem = `it has ${lengthOf(variable)} steps of ${dimension}, but ${other.layout.path} has ${lengthOf(other)}`;
      throw cannotJoin(layout.path, `in ${member.name} ${problem}.`, "Repair that source, or leave it out.");
    }
    const lengthIn = (member: Member) => lengthOf(lengths.get(member) as MemberArray);
    const holders = new Map<string, Set<Member>>();
    for (const path of paths) {
      const all = (along.get(path) ?? []).map(({ member }) => member);
      const some = all.filter((member) => lengthIn(member) > 0);
      holders.set(path, new Set(some.length > 0 ? some : all.slice(0, 1)));
    }

    const coordinates = new Map(along.get(ruler)?.map((variable) => [variable.member, variable]));
    const found: Series[] = [];
    for (const [example, members] of smallestSets(holders, ruler)) {
      const own = members.flatMap((member) => (lengthIn(member) > 0 && coordinates.get(member)) || []);
      const order =
        own.length > 0 && own.length === members.length
          ? await orderByCoordinate(read, own, notice)
          : asGiven(members, "it has no coordinate", notice);
      const length = order.steps.reduce((sum, { member, skip }) => sum + lengthIn(member) - skip, 0);
      found.push({ ...order, example, length, coordinate: along.has(ruler) ? ruler : undefined });
    }
    for (const [path, members] of holders) series.set(path, seriesWith(path, members, found));
    checkSameSteps(found, dimension);
  }
  return { series, empty: new Set(filled.size > 0 ? [...seen].filter((member) => !filled.has(member)) : []) };
}

/** The arrays that each coordinate measures, by its path. Those with none are listed by their group, with a slash. */
function byCoordinate(
  along: MemberArrays,
  lengthOf: (variable: MemberArray) => number,
): Map<string, string[]> {
  const rulers = [...along]
    .filter(([path, [{ meaning }]]) => isCoordinate(path, meaning.dimensions))
    .sort(([a], [b]) => pathDepth(b) - pathDepth(a));
  const result = new Map<string, string[]>();
  for (const [path, list] of along) {
    const isAbove = (ruler: string) => path.startsWith(prefixOf(parentPath(ruler)));
    const fits = (coordinates: readonly MemberArray[]) =>
      coordinates.length === list.length &&
      list.every(
        (one, at) => one.member === coordinates[at].member && lengthOf(one) === lengthOf(coordinates[at]),
      );
    const [ruler] = rulers.find(([ruler]) => isAbove(ruler)) ?? rulers.find(([, other]) => fits(other)) ?? [];
    addTo(result, ruler ?? `${parentPath(path)}/`, path);
  }
  return result;
}

/** The sets of members that hold some array, but for those that include another. Each comes with such an array. */
function smallestSets(
  holders: ReadonlyMap<string, ReadonlySet<Member>>,
  ruler: string,
): [string, Member[]][] {
  const sets: [string, Member[]][] = [];
  const bySize = [...holders].sort(
    ([a, few], [b, many]) => few.size - many.size || +(a === ruler) - +(b === ruler),
  );
  for (const [path, members] of bySize) {
    if (!sets.some(([, set]) => set.every((member) => members.has(member)))) sets.push([path, [...members]]);
  }
  return sets.sort(([a], [b]) => compareText(a, b));
}

/** The series of which every member holds an array. Refuses a holder that is in none of them. */
function seriesWith(path: string, holders: ReadonlySet<Member>, all: readonly Series[]): Series[] {
  const within = all.filter(({ steps }) => steps.every(({ member }) => holders.has(member)));
  const covered = new Set(within.flatMap(({ steps }) => steps.map(({ member }) => member)));
  const stray = [...holders].find((member) => !covered.has(member));
  if (!stray) return within;
  const [{ example, steps }] = within;
  throw missingFrom(example, steps[0].member, stray, path);
}

/** The refusal of an array that only some members of a series hold. */
export function missingFrom(path: string, holder: Member, other: Member, common: string): Error {
  return cannotJoin(
    path,
    `it is in ${holder.name}, but missing from ${other.name}, though both hold ${common}.`,
  );
}

function checkSameSteps([series, ...others]: readonly Series[], dimension: string): void {
  const other = others.find(({ length }) => length !== series.length);
  if (!other) return;
  const describe = ({ steps, length, first, last }: Series) => {
    const names = new Set([steps[0], steps[steps.length - 1]].map(({ member }) => member.name));
    return `${length}${first === null ? "" : `, from ${first} to ${last},`} in ${[...names].join(" to ")}`;
  };
  throw cannotJoin(
    other.example,
    `its steps of ${dimension} number ${describe(other)}, but those of ${series.example} ${describe(series)}.`,
    "Give the sources that are missing, or copy them separately.",
  );
}
