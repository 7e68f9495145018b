import { type Box, fromSelection, product, type Slice, toSelection } from "../grid/box.js";
import { firstIndex } from "../grid/first-index.js";
import { tileAt, tileCount } from "./cuts.js";
import { type Ranges, unite } from "./ranges.js";
import { layersOf, type SegmentTiling, segmentTilings, shifted, type Tiling } from "./tiling.js";

/** One digit of a unit's number: the axis that it runs along, and its slices there. */
interface Digit {
  readonly axis: number;
  readonly count: number;
  at(index: number): Slice;
}

function digitsOf(tiling: Tiling): Digit[] {
  const { cuts, slide, shard } = tiling;
  const digits = cuts.map((axisCuts, axis): Digit => {
    if (axis === slide && !shard) return { axis, ...layersOf(tiling, axis) };
    const step = shard?.[axis];
    if (step === undefined)
      return { axis, count: tileCount(axisCuts), at: (index) => tileAt(axisCuts, index) };
    const at = (index: number) => ({
      start: index * step,
      stop: Math.min(axisCuts.length, (index + 1) * step),
    });
    return { axis, count: Math.ceil(axisCuts.length / step), at };
  });
  if (slide !== undefined && !shard) digits.push(...digits.splice(slide, 1));
  return digits;
}

/** `unitBoxes` for a tiling that goes by segments. Those that lie whole in the range make one box. */
function segmentBoxes(whole: Tiling, axis: number, from: number, to: number): Box[] {
  const parts = segmentTilings(whole);
  const first = firstIndex(parts.length, (index) => parts[index].from >= from);
  const end = firstIndex(parts.length, (index) => parts[index].to > to);
  const partial = (part: SegmentTiling | undefined) =>
    part && part.from < to && part.to > from
      ? unitBoxes(part.tiling, Math.max(from, part.from) - part.from, Math.min(to, part.to) - part.from).map(
          (box) => fromSelection(box, part.tiling.sel),
        )
      : [];
  const middle = first < end && {
    start: parts[first].tiling.sel[axis].start,
    stop: parts[end - 1].tiling.sel[axis].stop,
  };
  return [
    ...partial(parts[first - 1]),
    ...(middle ? [whole.sel.with(axis, middle)] : []),
    ...partial(end >= first ? parts[end] : undefined),
  ].map((box) => toSelection(box, whole.sel));
}

/** The few boxes, counting from the selection's origin, that the units `from` to `to` cover. */
export function unitBoxes(tiling: Tiling, from: number, to: number): Box[] {
  if (tiling.grids && tiling.bySegment) return segmentBoxes(tiling, tiling.grids.axis, from, to);
  const digits = digitsOf(tiling);
  const boxes: Box[] = [];
  function visit(depth: number, box: Box, start: number, stop: number, size: number): void {
    if (start === 0 && stop === size) {
      boxes.push(shifted(tiling, box));
      return;
    }
    const { axis, count, at } = digits[depth];
    const stride = size / count;
    for (let index = Math.floor(start / stride); index * stride < stop; ) {
      const first = index * stride;
      const next = first >= start && first + stride <= stop ? Math.floor(stop / stride) : index + 1;
      const slice = { start: at(index).start, stop: at(next - 1).stop };
      const inner = box.with(axis, slice);
      visit(depth + 1, inner, Math.max(0, start - first), Math.min(stride, stop - first), stride);
      index = next;
    }
  }
  const whole = tiling.cuts.map(({ length }) => ({ start: 0, stop: length }));
  if (from < to) visit(0, whole, from, to, product(digits.map(({ count }) => count)));
  return boxes;
}

/** Each digit, with the values from `first` to `end` whose slices lie in a box. */
function digitsWithin(tiling: Tiling, box: Box) {
  const own = shifted(tiling, box, -1);
  return digitsOf(tiling).map((digit) => ({
    ...digit,
    first: firstIndex(digit.count, (index) => digit.at(index).start >= own[digit.axis].start),
    end: firstIndex(digit.count, (index) => digit.at(index).stop > own[digit.axis].stop),
  }));
}

/** The box, if any, of the units that lie wholly in a recorded one. The tiling must not go by segments. */
export function wholeUnitsIn(tiling: Tiling, box: Box): Box[] {
  if (box.length !== tiling.sel.length) return [];
  const covered = digitsWithin(tiling, box).sort((a, b) => a.axis - b.axis);
  if (covered.some(({ first, end }) => first >= end)) return [];
  return [
    shifted(
      tiling,
      covered.map(({ at, first, end }) => ({ start: at(first).start, stop: at(end - 1).stop })),
    ),
  ];
}

/** The units that lie wholly in one of the boxes. */
export function unitsIn(tiling: Tiling, boxes: readonly Box[]): Ranges {
  return unite(boxes.flatMap((box) => [...unitsWithin(tiling, box)]));
}

/** The ranges of units that lie wholly in a box, which may come from another tiling. */
export function* unitsWithin(tiling: Tiling, box: Box): Generator<[from: number, to: number]> {
  if (tiling.bySegment) {
    for (const part of segmentTilings(tiling)) {
      const inPart = toSelection(fromSelection(box, tiling.sel), part.tiling.sel);
      for (const [from, to] of unitsWithin(part.tiling, inPart)) yield [part.from + from, part.from + to];
    }
    return;
  }
  const covered = digitsWithin(tiling, box);
  if (covered.some(({ first, end }) => first >= end)) return;
  const lastCut = covered.findLastIndex(({ count, first, end }) => end - first < count);
  function* visit(depth: number, base: number, size: number): Generator<[number, number]> {
    const { count, first, end } = covered[depth];
    const stride = size / count;
    if (depth === lastCut) yield [base + first * stride, base + end * stride];
    else for (let index = first; index < end; index++) yield* visit(depth + 1, base + index * stride, stride);
  }
  const total = product(covered.map(({ count }) => count));
  if (lastCut < 0) yield [0, total];
  else yield* visit(0, 0, total);
}
