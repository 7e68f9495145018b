// The members of a join that a choice of arrays or of ranges has no use for.

import { baseName, someNames } from "../../zarr/index.js";
import { findRange } from "../choose/range.js";
import type { Wanted } from "../choose/where-spec.js";
import { type JoinedArray, meaningOf } from "./arrays.js";
import type { Series } from "./series.js";
import type { Member, MemberArray, MemberArrays, Survey } from "./survey.js";
import type { BoxReader } from "./values.js";

/** A survey in which members whose data is all left out give only the arrays that no other member has. */
export function withoutIdle(survey: Survey, count: number): Survey {
  const { idle } = survey;
  if (idle.size === 0 || idle.size === count) return survey;
  const busy = <Item>(lists: ReadonlyMap<string, readonly Item[]>, memberOf: (item: Item) => Member) =>
    new Map(
      Array.from(lists, ([path, list]) => {
        const others = list.filter((item) => !idle.has(memberOf(item)));
        return [path, others.length > 0 ? others : list];
      }),
    );
  const names = Array.from(idle, ({ name }) => name).sort();
  return {
    ...survey,
    variables: busy(survey.variables, ({ member }) => member),
    groups: busy(survey.groups, (member) => member),
    notices: [
      ...survey.notices,
      `${someNames(names)}: none of the chosen variables is there, so it is skipped.`,
    ],
  };
}

/** The members that lie wholly outside a range that is wanted of the joined dimension. */
export async function membersOutside(
  read: BoxReader,
  ranges: readonly Wanted[],
  dimension: string | undefined,
  joined: {
    variables: MemberArrays;
    series: ReadonlyMap<string, readonly Series[]>;
    arrays: ReadonlyMap<string, JoinedArray>;
  },
): Promise<Set<Member>> {
  const [outside, inside] = [new Set<Member>(), new Set<Member>()];
  for (const [path, { stored, dimensions, encoding, first }] of joined.arrays) {
    const wanted = ranges.find(({ name }) => name === path || name === baseName(path));
    if (!wanted || dimensions[0] !== dimension) continue;
    const own = new Map(joined.variables.get(path)?.map((variable) => [variable.member, variable]));
    const meaning = meaningOf((own.get(first) as MemberArray).meaning, encoding);
    // Durations are chosen by their numbers.
    const time = meaning.time?.duration ? undefined : meaning.time;
    const range = await findRange(read, { layout: stored, meaning: { ...meaning, time } }, wanted);
    for (const { steps } of joined.series.get(path) ?? []) {
      let stop = 0;
      for (const { member, skip } of steps) {
        const start = stop;
        stop += (own.get(member) as MemberArray).layout.shape[0] - skip;
        (start < range.stop && stop > range.start ? inside : outside).add(member);
      }
    }
  }
  return new Set([...outside].filter((member) => !inside.has(member)));
}
