import { ArgumentError } from "../../grid/errors.js";
import { baseName, isCoordinate, someNames } from "../../zarr/index.js";
import { addedAxis } from "./pieces.js";
import type { Member, MemberArray, MemberArrays, Survey } from "./survey.js";

const ONE_ONLY =
  "Sources can be joined along only one. Name it with --join. For tiles of a grid, copy each row to a store, and then join those stores.";

/** Says how the members differ at a path, as `findDifference` does. */
export type Differences = (path: string) => Promise<string | undefined>;

/**
 * The dimension that several members lie along: the one whose coordinate differs, else the unlimited one.
 * `undefined` if there is none and none is needed, because each member has arrays of its own.
 */
export async function findDimension(survey: Survey, differenceAt: Differences): Promise<string | undefined> {
  const { variables, unlimited } = survey;
  const differing = new Map<string, { text: string; likely: boolean }>();
  for (const [path, list] of variables) {
    if (!list.every(({ meaning }) => isCoordinate(path, meaning.dimensions))) continue;
    const [name, text] = [baseName(path), await differenceAt(path)];
    if (text) differing.set(name, { text, likely: unlimited.includes(name) || !!list[0].meaning.time });
  }
  // Of several, a time is meant, and the others are grids that clash.
  const likely = [...differing].filter(([, { likely }]) => likely || differing.size === 1);
  if (likely.length === 1) return likely[0][0];
  const ask = (problem: string) =>
    new ArgumentError(`Cannot tell which dimension to join along: ${problem}`, "join");
  if (differing.size > 0) {
    const lines = Array.from(differing, ([name, { text }]) => `${name}: ${text}`).slice(0, 3);
    throw ask(`several coordinates differ. ${lines.join(" ")} ${ONE_ONLY}`);
  }

  const lists = [...variables.values()];
  const used = unlimited.filter((name) => lists.some(([{ meaning }]) => meaning.dimensions.includes(name)));
  if (used.length === 1) return used[0];
  const members = new Set(lists.flatMap((list) => list.map(({ member }) => member)));
  for (const list of lists) if (list.length === 1) members.delete(list[0].member);
  if (members.size === 0) return undefined;
  if (used.length > 1) throw ask(`${someNames(used)} are all unlimited. Name one with --join.`);

  const [member] = members;
  const twins = lists.find((list) => list.length > 1 && list.some((one) => one.member === member)) ?? [];
  const names = twins.slice(0, 2).map((twin) => twin.member.name);
  let advice = "Name a dimension with --join, or a new one to stack them along.";
  for (const [path, [{ layout }]] of variables) {
    if (layout.shape.length > 0 || !(await differenceAt(path))) continue;
    advice = `The scalar ${path} differs, so --join ${baseName(path)} would stack them along it.`;
    break;
  }
  throw ask(`no coordinate differs between ${names.join(" and ")}, and no dimension is unlimited. ${advice}`);
}

/**
 * Gives the dimension, as a new first axis, to the members that lack it. If all do, it goes on their data, on the
 * scalar of its name with its bounds, and on other scalars that differ. Otherwise it goes only on members that have
 * such a scalar, and on the arrays that have it elsewhere. A store that is appended to says which arrays lie `along` it.
 */
export async function withDimension(
  variables: MemberArrays,
  dimension: string,
  differenceAt: Differences,
  along?: ReadonlySet<string>,
): Promise<{ variables: MemberArrays; isNew: boolean }> {
  const has = ({ meaning }: MemberArray) => meaning.dimensions.includes(dimension);
  const isScalar = ({ layout }: MemberArray) =>
    layout.shape.length === 0 && baseName(layout.path) === dimension;
  const lists = [...variables.values()];
  const isNew = !lists.some((list) => list.some(has));
  const withScalar = new Set<Member>(
    lists.flatMap((list) => list.filter(isScalar).map(({ member }) => member)),
  );
  const lifted = (variable: MemberArray): MemberArray => ({
    member: variable.member,
    meaning: { ...variable.meaning, dimensions: [dimension, ...variable.meaning.dimensions] },
    layout: addedAxis(variable.layout),
  });

  const result = new Map(variables);
  const varies = async (path: string): Promise<boolean> => {
    const [first] = variables.get(path) ?? [];
    if (!first) return false;
    if (along) return along.has(path);
    if (first.meaning.boundsOf !== undefined && first.meaning.boundsOf !== path) {
      const [parent] = variables.get(first.meaning.boundsOf) ?? [];
      return parent?.meaning.boundsOf === undefined && varies(first.meaning.boundsOf);
    }
    if (!first.meaning.describes || isScalar(first)) return true;
    return first.layout.shape.length === 0 && (await differenceAt(path)) !== undefined;
  };
  for (const [path, list] of variables) {
    if (isNew && baseName(path) === dimension && !list.every(isScalar)) {
      const problem = `${path} in ${list[0].member.name} is an array, and not a dimension`;
      throw new ArgumentError(
        `Cannot join along ${dimension}: ${problem}. Name one of its dimensions.`,
        "join",
      );
    }
    if (isNew ? !(await varies(path)) : !list.some(has)) continue;
    const lacks = (variable: MemberArray) => isNew || (!has(variable) && withScalar.has(variable.member));
    result.set(
      path,
      list.map((variable) => (lacks(variable) ? lifted(variable) : variable)),
    );
  }
  return { variables: result, isNew };
}
