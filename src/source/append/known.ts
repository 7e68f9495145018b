// Where no coordinate tells the steps apart, the sources are: by a list of those that have been appended.

import { createHash } from "node:crypto";
import { basename } from "node:path";
import type { Slice } from "../../grid/box.js";
import { ArgumentError } from "../../grid/errors.js";
import { addTo, type Member } from "../join/survey.js";
import { type BoxReader, tilesOf } from "../join/values.js";
import { cannotAppend } from "./errors.js";
import { lengthOf } from "./match.js";
import { type Growing, type Part, partsOf, stepsIn } from "./parts.js";
import { type Sought, search } from "./search.js";

/** A source that a store without a coordinate holds. Records store this. */
export interface KnownSource {
  readonly name: string;
  /** A file's version, which spares reading it again. */
  readonly stamp?: string | undefined;
  readonly dimension: string;
  /** The group whose arrays it gave steps to, and how many of its steps they now hold. */
  readonly group: string;
  readonly steps: number;
  /** The SHA-256 of the items of those steps. */
  readonly digest: string;
  /** That of the first step alone, and where the steps are in the store. Older lists lack both. */
  readonly first?: string | undefined;
  readonly places?: Slice[] | undefined;
}

/** One source's part of a growing array, and the index in the joined run at which it starts. */
interface Share<Array> {
  readonly array: Array;
  readonly part: Part;
  readonly start: number;
}

type Joined = Pick<Growing, "run" | "axis" | "sel">;
type Place = Pick<KnownSource, "dimension" | "group">;

function sharesOf<Array extends Joined>(arrays: readonly Array[], dimension: string) {
  const shares = new Map<Member, Share<Array>[]>();
  for (const array of arrays) {
    const { run, axis, sel } = array;
    let start = 0;
    for (const part of partsOf(array)) {
      addTo(shares, part.member, { array, part, start });
      start += stepsIn(part, axis);
    }
    if (
      start === run.reduce((sum, { layout, skip }) => sum + layout.shape[axis] - skip, 0) &&
      !sel[axis].start
    )
      continue;
    throw new ArgumentError(
      `append takes whole sources where ${dimension} has no coordinate, so --select and --where cannot cut it.`,
      "append",
    );
  }
  return shares;
}

const stampOf = ({ input }: Member) => ("file" in input ? input.file.stamp : undefined);
const countOf = (spans: readonly Slice[]) => spans.reduce((sum, { start, stop }) => sum + stop - start, 0);

/** A source that is given, and what the store is known to hold of it. */
class Given<Array extends Joined> {
  readonly name: string;
  readonly steps: number;
  /** The entry that has the most of its first steps. */
  listed: KnownSource | undefined;
  readonly #digests = new Map<number, string>();

  constructor(
    private readonly read: BoxReader,
    readonly member: Member,
    readonly shares: readonly Share<Array>[],
  ) {
    this.name = member.input.canonicalName;
    this.steps = stepsIn(shares[0].part, shares[0].array.axis);
  }

  /** Its shares of some of its steps. */
  cut(from: number, to: number): Share<Array>[] {
    return this.shares.map(({ array, part, start }) => {
      const first = part.box[array.axis].start;
      const box = part.box.with(array.axis, { start: first + from, stop: first + to });
      return { array, part: { ...part, box }, start };
    });
  }

  /** The digest of its first steps. */
  async digest(steps: number): Promise<string> {
    if (!this.#digests.has(steps)) {
      const hash = createHash("sha256");
      for (const { part } of this.cut(0, steps))
        for (const box of tilesOf(part.layout, part.box)) hash.update(await this.read(part.layout, box));
      this.#digests.set(steps, hash.digest("hex"));
    }
    return this.#digests.get(steps) as string;
  }

  /** The longest of these entries whose values it starts with. */
  async longestOf(entries: readonly KnownSource[]): Promise<KnownSource | undefined> {
    const stamp = stampOf(this.member);
    const same = entries.find((one) => stamp !== undefined && one.name === this.name && one.stamp === stamp);
    if (same) return same;
    for (const one of entries.filter(({ steps }) => steps <= this.steps).sort((a, b) => b.steps - a.steps)) {
      if (one.first !== undefined && one.first !== (await this.digest(1))) continue;
      if (one.digest === (await this.digest(one.steps))) return one;
    }
    return undefined;
  }

  async entry(place: Place, places: Slice[]): Promise<KnownSource> {
    const { name, steps } = this;
    const [digest, first] = [await this.digest(steps), await this.digest(1)];
    return { name, stamp: stampOf(this.member), ...place, steps, digest, first, places };
  }
}

/** The entries for the sources that a store is made from. */
export async function describeSources(read: BoxReader, arrays: readonly Joined[], place: Place) {
  const entries: KnownSource[] = [];
  for (const [member, shares] of sharesOf(arrays, place.dimension)) {
    const [source, [{ start }]] = [new Given(read, member, shares), shares];
    entries.push(await source.entry(place, [{ start, stop: start + source.steps }]));
  }
  return entries;
}

/** The refusal of a source that may or may not be there. An entry with no steps is the user's word that it is not. */
function cannotTell({ member, name, shares }: Given<Growing>, problem: string, advice: string, place: Place) {
  const entry = JSON.stringify({ name, ...place, steps: 0, digest: "" });
  return cannotAppend(
    shares[0].part.layout.path,
    `${member.name} ${problem}, and no coordinate tells whether it is new.`,
    `If it is already there, leave it out. ${advice} Or, if none of it is there, add ${entry} to the "sources" of the target's .rechunkit-sources.json.`,
  );
}

/** Finds each source's entry: under its own name, or else under its file name in another folder. */
async function findListed(sources: readonly Given<Growing>[], list: readonly KnownSource[], place: Place) {
  // The entries of a source that has grown start in one place.
  const originOf = ({ name, places }: KnownSource) =>
    places ? `${basename(name)}/${places[0]?.start}` : name;
  const byFile = new Map<string, KnownSource[]>();
  for (const known of list) addTo(byFile, basename(known.name), known);
  const taken = new Set<string>();
  for (const moved of [false, true]) {
    for (const source of sources.filter(({ listed }) => !listed)) {
      const alike = (byFile.get(basename(source.name)) ?? []).filter((one) => !taken.has(originOf(one)));
      const own = new Set(alike.filter(({ name }) => name === source.name).map(originOf));
      source.listed = await source.longestOf(alike.filter((one) => moved !== own.has(originOf(one))));
      if (source.listed) taken.add(originOf(source.listed));
    }
  }
  const others = list.filter((one) => !taken.has(originOf(one)));
  for (const source of sources.filter(({ listed }) => !listed)) {
    const twin = await source.longestOf(others.filter(({ first, steps }) => first || steps === source.steps));
    if (!twin) continue;
    const problem = `${twin.steps < source.steps ? "starts with" : "holds"} the same values as ${twin.name}, which is already there`;
    const advice = "If it was renamed, give it its old name. If it is new, give both.";
    throw cannotTell(source, problem, advice, place);
  }
}

/** The store's steps that may be from sources that the list lacks: those of a plain copy, or of another writer. */
function unlistedSpans(list: readonly KnownSource[], length: number, series: number): Slice[] {
  const spans: Slice[] = [];
  let start = 0;
  const places = list.flatMap(({ places = [] }) => places).sort((a, b) => a.start - b.start);
  for (const next of [...places, { start: length, stop: length }]) {
    if (next.start > start) spans.push({ start, stop: next.start });
    start = Math.max(start, next.stop);
  }
  // Entries without places can only be counted. One that follows a shorter one may be the same source, grown.
  const byFile = new Map<string, number[]>();
  let unplaced = 0;
  for (const { name, steps } of list.filter(({ places }) => !places)) {
    unplaced += steps - (byFile.get(basename(name))?.findLast((fewer) => fewer < steps) ?? 0);
    addTo(byFile, basename(name), steps);
  }
  return countOf(spans) * series > unplaced ? spans : [];
}

/**
 * How many of each source's first steps the target holds, and entries for the sources that the list lacks. What the
 * list does not have of a source is looked for among the steps that the list does not account for.
 */
export async function heldSteps(
  read: BoxReader,
  arrays: readonly Growing[],
  all: readonly KnownSource[],
  place: Place,
  unpack: boolean,
): Promise<{ held: Map<Member, number>; entries: KnownSource[] }> {
  const list = all.filter(({ dimension, group }) => dimension === place.dimension && group === place.group);
  const length = lengthOf(arrays[0]);
  const lost = list.find(({ places }) => places?.some(({ stop }) => stop > length));
  if (lost) {
    throw cannotAppend(
      arrays[0].target.layout.path,
      `it has been cut to ${length} steps since ${lost.name} was appended.`,
      "Remove the entries of the sources that were cut from the target's .rechunkit-sources.json.",
    );
  }
  const sources = Array.from(sharesOf(arrays, place.dimension), (pair) => new Given(read, ...pair));
  const latest = new Map(list.map((one) => [one.name, one]));
  const doubted = sources.filter(({ name }) => latest.get(name)?.steps !== 0);
  await findListed(
    doubted,
    list.filter(({ steps }) => steps > 0),
    place,
  );

  const rests = new Map<Given<Growing>, Sought>();
  for (const source of doubted) {
    const { name, listed, steps } = source;
    if (listed?.steps === steps) continue;
    const [rest, last] = [source.cut(listed?.steps ?? 0, steps), latest.get(name)];
    rests.set(source, rest);
    // A file that is written again may keep some of its steps, as a window of the latest days does.
    if (last?.places && last !== listed && (await search(read, last.places, [rest], unpack)).size > 0) {
      const problem = "has changed since it was appended, but has a step like one that it had then";
      throw cannotTell(source, problem, "If it is all new, give it another name.", place);
    }
  }
  const series = sources.filter(({ shares }) => shares[0].start === 0).length;
  const spans = unlistedSpans(list, length, series);
  const findings = await search(read, spans, spans.length > 0 ? [...rests.values()] : [], unpack);

  const [held, entries] = [new Map<Member, number>(), [] as KnownSource[]];
  const ends = new Map(arrays.map((array) => [array, length]));
  for (const source of sources) {
    const { member, listed, shares, steps } = source;
    const found = findings.get(rests.get(source) as Sought) ?? [];
    if (found === "unsure") {
      const problem = "has a step like one that the target got without --append";
      throw cannotTell(
        source,
        problem,
        "It may be settled if you give all the sources of those steps too.",
        place,
      );
    }
    const count = (listed?.steps ?? 0) + countOf(found);
    held.set(member, count);
    if (listed?.steps === steps) continue;
    const start = ends.get(shares[0].array) as number;
    const added = { start, stop: start + steps - count };
    for (const { array } of shares) ends.set(array, added.stop);
    entries.push(
      await source.entry(place, [...(listed?.places ?? []), ...found, ...(count < steps ? [added] : [])]),
    );
  }
  return { held, entries };
}
