import { ArgumentError } from "../../grid/errors.js";
import { didYouMean } from "../../grid/nearest.js";
import { eachAtOnce } from "../../store/at-once.js";
import {
  baseName,
  compareText,
  findMultiscales,
  type Hierarchy,
  Remarks,
  someNames,
  usesOme,
} from "../../zarr/index.js";
import type { Choosing } from "../choose/choice.js";
import type { Source } from "../source.js";
import { alignArrays } from "./align.js";
import { type JoinedArray, joinArrays, keepArray } from "./arrays.js";
import { findDifference } from "./compare.js";
import { findDimension, withDimension } from "./dimension.js";
import { checkAlike } from "./encoding.js";
import { cannotJoin, orExclude } from "./errors.js";
import { inFormat, reviseArray, reviseGroup } from "./node.js";
import { gridAtWidth } from "./pieces.js";
import { type Arrangement, findSeries, missingFrom, type Series } from "./series.js";
import {
  type Along,
  type Member,
  type MemberArray,
  type MemberArrays,
  type Survey,
  surveyMembers,
} from "./survey.js";
import { membersOutside, withoutIdle } from "./unneeded.js";
import type { BoxReader } from "./values.js";

/** How to join. */
export interface JoinRequest {
  /** The dimension that the sources lie along, or a new one. Left out, it is found. */
  readonly join?: string | undefined;
  /** Store the values that xarray reads, and not packed or masked numbers. */
  readonly unpack?: boolean | undefined;
  /** The dimension of an append, which then gets the `runs`. */
  readonly append?: string | undefined;
  /** Set if an append extends a store: that store's arrays along the dimension. Values then take its encoding. */
  readonly appending?: ReadonlySet<string> | undefined;
}

/** Several datasets as one. */
export interface JoinedDataset extends Pick<Source, "hierarchy" | "unsupported" | "join" | "along" | "runs"> {
  /** The member that holds the hierarchy's other files. */
  readonly filesFrom: Member | undefined;
}

/** Makes one dataset of several, and refuses those that do not fit together. */
export async function joinMembers(
  members: readonly Member[],
  read: BoxReader,
  options: JoinRequest,
  { arrays: chooser, ranges = [] }: Choosing = {},
): Promise<JoinedDataset> {
  const found = withoutIdle(await surveyMembers(members), members.length);
  // A mistyped name is told before whatever follows from it.
  chooser?.check();
  const { widths, ...aligned } = alignArrays(
    found.variables,
    options.join ? [options.join] : found.unlimited,
  );
  const survey = { ...found, ...aligned };
  const notices = new Remarks();
  const ownEncoding = options.appending === undefined;
  const joining = { read, unpack: options.unpack ?? false, notices: ownEncoding ? notices : new Remarks() };
  const compared = new Map<string, string | undefined>();
  const differenceAt = async (path: string) => {
    if (!compared.has(path)) compared.set(path, await findDifference(read, survey.variables.get(path) ?? []));
    return compared.get(path);
  };

  const dimension =
    options.join ?? (members.length > 1 ? await findDimension(survey, differenceAt) : undefined);
  const { variables, isNew } =
    dimension === undefined
      ? { ...survey, isNew: false }
      : await withDimension(survey.variables, dimension, differenceAt, options.appending);
  for (const [path, list] of variables) checkAlike(path, list, dimension, isNew);
  const { series, empty } = await findSeries(read, variables, dimension, notices);
  const arrays =
    dimension === undefined
      ? new Map<string, JoinedArray>()
      : await joinArrays(joining, variables, series, dimension);

  const outside = await membersOutside(read, ranges, dimension, { variables, series, arrays });
  const allSeries = [...new Set([...series.values()].flat())];
  const inOrder = [...allSeries.flatMap(({ steps }) => steps.map(({ member }) => member)), ...members];
  const ranks = new Map([...new Set(inOrder)].map((member, rank) => [member, rank]));
  const earliest = (list: Iterable<Member>) =>
    [...list].reduce((a, b) => ((ranks.get(b) ?? 0) < (ranks.get(a) ?? 0) ? b : a));
  for (const [path, all] of variables) {
    const held = all.filter(({ member }) => !empty.has(member));
    if (arrays.has(path) || held.length === 0) continue;
    checkHeldThroughout(path, held, allSeries);
    const inside = held.filter(({ member }) => !outside.has(member));
    const list = inside.length > 0 ? inside : held;
    const difference = await (list.length < all.length ? findDifference(read, list) : differenceAt(path));
    if (difference)
      throw cannotJoin(
        path,
        difference,
        `${ruleOn(dimension)} ${orExclude(path, all[0].meaning.dimensions)}`,
      );
    const first = earliest(list.map(({ member }) => member));
    arrays.set(path, await keepArray(joining, list.find(({ member }) => member === first) as MemberArray));
  }

  const groups = new Map(Array.from(survey.groups, ([path, holders]) => [path, earliest(holders)]));
  const nodes = await describeNodes(survey, arrays, groups, widths, joining.notices);
  const filesFrom = survey.files.size > 0 ? earliest(survey.files.keys()) : undefined;
  const lines = [
    ...survey.notices,
    ...(ownEncoding ? nodes.notices : []),
    ...notices.lines(),
    ...leftOut(survey, empty, filesFrom),
  ];
  if (isNew && dimension !== undefined && ownEncoding) lines.push(newAxis(survey, nodes, dimension));
  const { first = null, last = null } = allSeries.find(({ first }) => first !== null) ?? {};
  return {
    hierarchy: {
      ...nodes,
      files: [...((filesFrom && survey.files.get(filesFrom)) ?? [])],
      unlisted: survey.unlisted,
      notices: [...new Set(lines)],
    },
    unsupported: survey.unsupported,
    join: dimension === undefined ? undefined : { dimension, first, last },
    along:
      dimension === undefined || members.length === 1 ? undefined : alongOf(variables, series, dimension),
    runs:
      options.append === undefined
        ? undefined
        : new Map([...arrays].flatMap(([path, { run }]) => (run ? [[path, run]] : []))),
    filesFrom,
  };
}

function alongOf(variables: MemberArrays, series: Arrangement["series"], dimension: string) {
  return new Map(
    Array.from(series, ([path, [{ coordinate }, ...others]]): [string, Along] => {
      const files = variables.get(path) ?? [];
      const axis = files[0].meaning.dimensions.indexOf(dimension);
      return [path, { axis, files, coordinate, shared: others.length > 0 }];
    }),
  );
}

function ruleOn(dimension: string | undefined): string {
  const along = dimension === undefined ? "several sources hold" : `does not lie along ${dimension}`;
  return `An array that ${along} must be the same in each.`;
}

/** Refuses an array without the dimension that only some members of a series hold. */
function checkHeldThroughout(path: string, list: readonly MemberArray[], all: readonly Series[]): void {
  const holders = new Set(list.map(({ member }) => member));
  const touched = all.filter(({ steps }) => steps.some(({ member }) => holders.has(member)));
  if (touched.length === 0 || touched.some(({ steps }) => steps.every(({ member }) => holders.has(member))))
    return;
  const [{ steps, example }] = touched;
  const [holder, other] = [true, false].map((holds) =>
    steps.find(({ member }) => holders.has(member) === holds),
  );
  if (holder && other) throw missingFrom(path, holder.member, other.member, example);
}

/** The nodes of the result, each from the metadata of its first member, which is read again. */
async function describeNodes(
  { format, perFile }: Survey,
  arrays: ReadonlyMap<string, JoinedArray>,
  groups: ReadonlyMap<string, Member>,
  widths: ReadonlyMap<string, number>,
  notices: Remarks,
): Promise<Hierarchy> {
  const result: Hierarchy = { format, arrays: [], groups: [], files: [], notices: [] };
  const firsts = new Set([...groups.values(), ...Array.from(arrays.values(), ({ first }) => first)]);
  await eachAtOnce(firsts, async (member) => {
    const hierarchy = inFormat((await member.open()).hierarchy, format, result.notices);
    for (const node of hierarchy.arrays) {
      const { path } = node.layout;
      const array = arrays.get(path);
      if (array?.first !== member) continue;
      const attributes = perFile.without(path, node.attributes, notices);
      const width = widths.get(path) ?? 0;
      const layout = width > (node.layout.shape.at(-1) ?? 0) ? gridAtWidth(node.layout, width) : node.layout;
      result.arrays.push(
        reviseArray({ ...node, layout, attributes }, array, format, (text) => notices.add(path, text)),
      );
    }
    for (const group of hierarchy.groups.filter(({ path }) => groups.get(path) === member)) {
      result.groups.push(reviseGroup(group, perFile.without(group.path, group.attributes, notices), format));
    }
  });
  result.arrays.sort((a, b) => compareText(a.layout.path, b.layout.path));
  result.groups.sort((a, b) => compareText(a.path, b.path));
  result.notices.sort();
  return result;
}

/** Notices of the members and files that the result does not hold. */
function leftOut({ files }: Survey, empty: ReadonlySet<Member>, filesFrom: Member | undefined): string[] {
  const names = Array.from(empty, ({ name }) => name).sort();
  const others = [...files].flatMap(([member, keys]) =>
    member === filesFrom ? [] : keys.map((key) => `${member.name}/${key}`),
  );
  return [
    ...(names.length ? [`${someNames(names)}: empty, and so skipped.`] : []),
    ...(others.length
      ? [
          `${someNames(others.sort())}: not copied. Files that are not Zarr come only from ${filesFrom?.name}.`,
        ]
      : []),
  ];
}

/** The notice of a new axis, which may be a slip of the keys. Refuses one that would break an image's metadata. */
function newAxis({ variables }: Survey, { groups, arrays }: Hierarchy, dimension: string): string {
  const known = [...variables.values()].flatMap(([{ meaning }]) =>
    meaning.dimensions.filter((name) => name !== null),
  );
  if (groups.some(({ attributes }) => usesOme(attributes)) || findMultiscales(groups, arrays).length > 0) {
    throw new ArgumentError(
      `Cannot join along ${dimension}: an OME-Zarr image cannot take a new axis. Name one of ${someNames([...new Set(known)])}.`,
      "join",
    );
  }
  const named = [...variables.keys()].some((path) => baseName(path) === dimension);
  const hint = named ? "" : didYouMean(dimension, known);
  return `${dimension}: no source has this dimension, so it is a new first axis. ${hint}`.trimEnd();
}
