import { eachAtOnce } from "../../store/at-once.js";
import type { Input } from "../../store/inputs.js";
import { type ArrayLayout, compareText, type Hierarchy, type ZarrFormat } from "../../zarr/index.js";
import { PerFileAttributes } from "./attributes.js";
import { cannotJoin } from "./errors.js";
import { type Meaning, meaningsOf } from "./meaning.js";
import { shareWith, TableBlocks } from "./sharing.js";

/** The metadata of one file or store. Each array has a `stored` layout that a reader can find. */
export interface MemberContents {
  readonly hierarchy: Hierarchy;
  /** The dimensions that can grow. */
  readonly unlimited: readonly string[];
  readonly unsupported: readonly { readonly path: string; readonly reason: string }[];
  /** Its data is all left out: what is left only describes. */
  readonly idle?: boolean;
}

/** One of the datasets to join. Its metadata is not kept, so it may be opened twice. */
export interface Member {
  /** As messages show it. */
  readonly name: string;
  readonly input: Input;
  /** It is on a disk. */
  readonly local: boolean;
  open(): Promise<MemberContents>;
}

/** One array of one member: all that is kept of it. */
export interface MemberArray {
  readonly member: Member;
  readonly meaning: Meaning;
  /** Where its items lie. */
  readonly layout: ArrayLayout;
}

/** One series' arrays at a path, in order, each without its first `skip` steps. */
export type Run = readonly (MemberArray & { readonly skip: number })[];

/** The arrays at one path, in the order in which their members were given. */
export type MemberArrays = ReadonlyMap<string, readonly MemberArray[]>;

/** A joined array as its members hold it, in the order given, from which verifying works out their places again. */
export interface Along {
  readonly axis: number;
  readonly files: readonly MemberArray[];
  /** The path of the coordinate that measures it. */
  readonly coordinate: string | undefined;
  /** Several series hold it, and it is taken from one. */
  readonly shared: boolean;
}

/** What a join needs to know of its members. */
export interface Survey {
  readonly variables: MemberArrays;
  /** The members that have each group. */
  readonly groups: ReadonlyMap<string, readonly Member[]>;
  /** The members that have other files, with their keys. */
  readonly files: ReadonlyMap<Member, readonly string[]>;
  readonly format: ZarrFormat;
  readonly unlimited: readonly string[];
  readonly unsupported: MemberContents["unsupported"];
  /** The groups that some member cannot list. */
  readonly unlisted: readonly string[];
  readonly idle: ReadonlySet<Member>;
  readonly perFile: PerFileAttributes;
  readonly notices: readonly string[];
}

/** Reads the members' metadata, several at a time, and keeps little of each. */
export async function surveyMembers(members: readonly Member[]): Promise<Survey> {
  const blocks = new TableBlocks();
  const perFile = new PerFileAttributes();
  const variables = new Map<string, MemberArray[]>();
  const groups = new Map<string, Member[]>();
  const files = new Map<Member, readonly string[]>();
  const unsupported = new Map<string, string>();
  const [unlimited, unlisted, notices] = [new Set<string>(), new Set<string>(), new Set<string>()];
  const idle = new Set<Member>();
  let format: ZarrFormat = 2;

  const survey = async (member: Member) => {
    const dataset = await member.open();
    const { hierarchy } = dataset;
    const meanings = meaningsOf(hierarchy);
    hierarchy.arrays.forEach(({ layout, stored = layout, attributes }, index) => {
      const before = variables.get(layout.path)?.at(-1);
      const meaning = shareWith(before?.meaning, meanings[index]);
      addTo(variables, layout.path, {
        member,
        meaning,
        layout: shareWith(before?.layout, blocks.pack(stored)),
      });
      perFile.note(layout.path, attributes);
    });
    for (const { path, attributes } of hierarchy.groups) {
      addTo(groups, path, member);
      perFile.note(path, attributes);
    }
    if (hierarchy.files.length > 0) files.set(member, hierarchy.files);
    if (dataset.idle) idle.add(member);
    if (hierarchy.format === 3) format = 3;
    for (const name of dataset.unlimited) unlimited.add(name);
    for (const path of hierarchy.unlisted ?? []) unlisted.add(path);
    for (const notice of hierarchy.notices) notices.add(notice);
    for (const { path, reason } of dataset.unsupported) unsupported.set(path, reason);
  };
  // Local files are read without waiting, so parsing several at once would only keep their garbage alive for longer.
  await eachAtOnce(members, survey, members.every(({ local }) => local) ? 1 : 16);

  // Members are opened in no fixed order, and nothing may depend on it.
  const places = new Map(members.map((member, index) => [member, index]));
  const asGiven = (a: Member, b: Member) => (places.get(a) ?? 0) - (places.get(b) ?? 0);
  for (const list of variables.values()) list.sort((a, b) => asGiven(a.member, b.member));
  for (const list of groups.values()) list.sort(asGiven);
  for (const [path, [{ member }]] of variables) {
    const [other] = groups.get(path) ?? [];
    if (other) throw cannotJoin(path, `it is an array in ${member.name}, but a group in ${other.name}.`);
  }
  const byPath = <Value>(entries: Iterable<[string, Value]>) =>
    [...entries].sort(([a], [b]) => compareText(a, b));
  return {
    variables: new Map(byPath(variables).filter(([path]) => !unsupported.has(path))),
    groups: new Map(byPath(groups)),
    files,
    format,
    unlimited: [...unlimited].sort(),
    unsupported: byPath(unsupported).map(([path, reason]) => ({ path, reason })),
    unlisted: [...unlisted].sort(),
    idle,
    perFile,
    notices: [...notices].sort(),
  };
}

/** Adds an item to the list at a key. */
export function addTo<Key, Item>(lists: Map<Key, Item[]>, key: Key, item: Item): void {
  const list = lists.get(key);
  if (list) list.push(item);
  else lists.set(key, [item]);
}
