import { product, type Shape } from "./box.js";
import { firstIndex } from "./first-index.js";
import { meanChunksTouched } from "./read-cost.js";

/** At most this many regions are followed at once, which bounds the time on large arrays of high rank. */
const MOST_REGIONS = 1024;
/** Costs that differ by less than this share are equal but for rounding. */
const ROUNDING = 1e-12;

/** The chunk shapes from `low` to `high` on every axis. */
interface Region {
  readonly low: Shape;
  readonly high: Shape;
}

interface Candidate {
  readonly chunk: Shape;
  readonly cost: number;
}

function isBetter(a: Candidate, b: Candidate): boolean {
  if (Math.abs(a.cost - b.cost) > b.cost * ROUNDING) return a.cost < b.cost;
  return product(a.chunk) < product(b.chunk);
}

/**
 * The chunk shape of at most `maxItems` under which the reads, none of them empty, touch the fewest chunks on
 * average; of equals, the smallest.
 *
 * Branch and bound: a longer chunk never costs more, so nothing in a region is cheaper than its `high` corner.
 */
export function cheapestChunkShape(shape: Shape, reads: readonly Shape[], maxItems: number): number[] {
  function costOf(chunk: Shape): number {
    let sum = 0;
    for (const read of reads) {
      let chunks = 1;
      for (let axis = 0; axis < shape.length; axis++)
        chunks *= meanChunksTouched(shape[axis], read[axis], chunk[axis]);
      sum += chunks;
    }
    return sum;
  }

  /** The shortest length from `low` on that serves every read as well as `length`. */
  function shortest(axis: number, low: number, length: number): number {
    const serves = (other: number) =>
      reads.every(
        (read) =>
          meanChunksTouched(shape[axis], read[axis], other) <=
          meanChunksTouched(shape[axis], read[axis], length),
      );
    if (length <= low || !serves(length - 1)) return length;
    return low + firstIndex(length - low, (more) => serves(low + more));
  }

  /** The longest useful length on one axis of a region, given the other lengths of `chunk`. */
  function longest({ low, high }: Region, chunk: Shape, axis: number): number {
    const room = Math.floor(maxItems / (product(chunk) / chunk[axis]));
    return shortest(axis, low[axis], Math.min(high[axis], room));
  }

  /** A good shape that fits: the axes share the room by how much of it each could use. */
  function sample(region: Region): Candidate {
    const { low, high } = region;
    const share = Math.min(
      1,
      Math.log(maxItems / product(low)) / Math.log(product(high) / product(low)) || 0,
    );
    const even = low.map((length, axis) => Math.floor(length * (high[axis] / length) ** share));
    const chunk = product(high) <= maxItems ? [...high] : product(even) <= maxItems ? even : [...low];
    for (let axis = 0; axis < chunk.length; axis++) chunk[axis] = longest(region, chunk, axis);
    return { chunk, cost: costOf(chunk) };
  }

  /** Halves a region along the axis whose lengths are furthest apart. */
  function split({ low, high }: Region): Region[] {
    const ratios = low.map((length, axis) => high[axis] / length);
    const axis = ratios.indexOf(Math.max(...ratios));
    const middle = Math.min(high[axis] - 1, Math.floor(Math.sqrt(low[axis] * high[axis])));
    return [
      { low, high: high.with(axis, middle) },
      { low: low.with(axis, middle + 1), high },
    ].filter((half) => product(half.low) <= maxItems);
  }

  const ones = shape.map(() => 1);
  let best: Candidate = { chunk: ones, cost: costOf(ones) };
  for (let regions: Region[] = [{ low: ones, high: shape }]; regions.length > 0; ) {
    const sampled = regions.map((wide) => {
      const region = { low: wide.low, high: shape.map((_, axis) => longest(wide, wide.low, axis)) };
      return { region, candidate: sample(region) };
    });
    for (const { candidate } of sampled) if (isBetter(candidate, best)) best = candidate;
    regions = sampled
      .filter(
        ({ region: { high } }) => product(high) > maxItems && costOf(high) <= best.cost * (1 + ROUNDING),
      )
      .sort((a, b) => a.candidate.cost - b.candidate.cost)
      .slice(0, MOST_REGIONS)
      .flatMap(({ region }) => split(region));
  }
  return [...best.chunk];
}
