/** Half-open ranges of whole numbers, sorted and apart. */
export type Ranges = readonly (readonly [from: number, to: number])[];

/** The ranges with one more, merged where they touch. */
export function withRange(ranges: Ranges, from: number, to: number): Ranges {
  if (from >= to) return ranges;
  const touching = ranges.filter(([start, stop]) => stop >= from && start <= to);
  return [
    ...ranges.filter(([, stop]) => stop < from),
    [Math.min(from, touching.at(0)?.[0] ?? from), Math.max(to, touching.at(-1)?.[1] ?? to)],
    ...ranges.filter(([start]) => start > to),
  ];
}

/** What the ranges leave out of 0 to `count`. */
export function gapsIn(ranges: Ranges, count: number): Ranges {
  const edges = [0, ...ranges.flat(), count];
  const gaps = Array.from({ length: edges.length / 2 }, (_, i) => [edges[2 * i], edges[2 * i + 1]] as const);
  return gaps.filter(([from, to]) => from < to);
}

/** How many numbers the ranges hold. */
export function rangesSize(ranges: Ranges): number {
  return ranges.reduce((sum, [from, to]) => sum + to - from, 0);
}
