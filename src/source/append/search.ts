// Looks for sources among a store's steps by their values, where no list says what those steps came from.

import { type Box, boxShape, denseStrides, type Slice, volume, wholeBox } from "../../grid/box.js";
import { clipToCell } from "../../grid/cells.js";
import type { ArrayLayout } from "../../zarr/index.js";
import { addTo } from "../join/survey.js";
import { type BoxReader, tilesOf, type Value, valuesIn } from "../join/values.js";
import { intoTarget } from "./into-target.js";
import { type Growing, type Part, stepsIn } from "./parts.js";

/** Some steps of one source: its part of each array that it gives steps to. */
export type Sought = readonly { readonly array: Growing; readonly part: Part }[];

/** Where a source's first steps are in the store; or `"unsure"`, if it starts like a step that may be another's. */
export type Finding = readonly Slice[] | "unsure";

/** A 64-bit hash of the values of each step. */
type Prints = BigUint64Array;

/** A source with fewer different values than this, such as a dry day's rain, may well equal another by chance. */
const VARIED = 8;

const FLOAT = new Float64Array(1);
const WORDS = new Uint32Array(FLOAT.buffer);

function mix(hash: number, word: number): number {
  const once = Math.imul(hash ^ word, 0x85ebca6b);
  const twice = Math.imul(once ^ (once >>> 15), 0xc2b2ae35);
  return twice ^ (twice >>> 16);
}

function hashOf(value: Value, seed: number): number {
  if (typeof value === "number") {
    // Writers drop a chunk of -0 as they do one of 0.
    FLOAT[0] = value + 0;
    return mix(mix(seed, WORDS[0]), WORDS[1]);
  }
  const text = `${typeof value} ${value}`;
  let hash = seed;
  for (let at = 0; at < text.length; at++) hash = mix(hash, text.charCodeAt(at));
  return hash;
}

/**
 * Adds the items of a box to the prints of its steps. Each counts with its place in the box, and in any order, so that
 * both sides are read in their own chunks. It counts the different values, up to `VARIED`.
 */
async function addPrints(
  read: BoxReader,
  prints: Prints,
  { axis, target }: Growing,
  layout: ArrayLayout,
  box: Box,
  salt: number,
): Promise<number> {
  const sums = new Int32Array(prints.buffer, prints.byteOffset, 2 * prints.length);
  const strides = denseStrides(boxShape(box).with(axis, 1)).with(axis, 0);
  const seen = new Set<Value>();
  for (const tile of tilesOf(layout, box)) {
    const valueAt = valuesIn(await read(layout, tile), target.meaning);
    const index = tile.map(({ start }) => start);
    for (let item = 0, count = volume(tile); item < count; item++) {
      let place = 0;
      for (let at = 0; at < index.length; at++) place += (index[at] - box[at].start) * strides[at];
      const [value, step] = [valueAt(item), index[axis] - box[axis].start];
      for (let half = 0; half < 2; half++)
        sums[2 * step + half] += hashOf(value, mix(mix(1 + half, salt), place));
      if (seen.size < VARIED) seen.add(value);
      for (let at = index.length - 1; at >= 0 && ++index[at] === tile[at].stop; at--)
        index[at] = tile[at].start;
    }
  }
  return seen.size;
}

/** What is compared, cheapest first: the middle column of each array's chunks, and then the arrays that have more. */
function stagesOf(arrays: readonly Growing[]): { array: Growing; box: Box }[] {
  const stages = arrays.flatMap((array) => {
    const { shape, chunks, itemSize } = array.target.layout;
    const whole = wholeBox(shape.with(array.axis, 1));
    if (volume(whole) === 0) return [];
    const middle = boxShape(whole).map((length, axis) => Math.floor(length / 2 / chunks[axis]));
    const column = clipToCell(whole, middle, chunks);
    const boxes = volume(column) < volume(whole) ? [column, whole] : [whole];
    return boxes.map((box) => ({ array, box, bytes: volume(box) * itemSize }));
  });
  return stages.sort((a, b) => a.bytes - b.bytes);
}

/** A source while it is looked for. */
interface Candidate {
  readonly sought: Sought;
  readonly prints: Prints;
  varied: boolean;
  /** Its steps each have many items. */
  wide: boolean;
}

/** The prints of some of the store's steps, and the sources that start like one. It reads only while there are any. */
async function findCandidates(
  read: BoxReader,
  spans: readonly Slice[],
  sources: readonly Sought[],
  unpack: boolean,
): Promise<{ stored: Prints; candidates: Candidate[]; blank: boolean }> {
  const stored = new BigUint64Array(spans.reduce((sum, { start, stop }) => sum + stop - start, 0));
  let candidates = sources.map((sought) => {
    const [{ array, part }] = sought;
    return { sought, prints: new BigUint64Array(stepsIn(part, array.axis)), varied: false, wide: false };
  });
  let [from, to, blank] = [0, stored.length, true];
  for (const [salt, { array, box }] of stagesOf(sources[0].map(({ array }) => array)).entries()) {
    const { axis, target } = array;
    for (const one of candidates) {
      const { part } = one.sought.find((share) => share.array === array) as Sought[number];
      const own = part.box.map((slice, at) =>
        at === axis ? slice : { start: slice.start + box[at].start, stop: slice.start + box[at].stop },
      );
      const layout = await intoTarget(read, part, target, unpack);
      if ((await addPrints(read, one.prints, array, layout, own, salt)) === VARIED) one.varied = true;
      one.wide ||= volume(box) >= VARIED;
    }
    let before = 0;
    for (const { start, stop } of spans) {
      const [first, last] = [Math.max(from, before), Math.min(to, before + stop - start)];
      const steps = { start: start + first - before, stop: start + last - before };
      before += stop - start;
      if (first >= last) continue;
      const some = stored.subarray(first, last);
      if ((await addPrints(read, some, array, target.layout, box.with(axis, steps), salt)) > 1) blank = false;
    }
    candidates = candidates.filter(({ prints }) => stored.includes(prints[0]));
    if (candidates.length === 0) break;
    from = candidates.reduce((least, { prints }) => Math.min(least, stored.indexOf(prints[0])), to);
    to = candidates.reduce(
      (most, { prints }) => Math.max(most, stored.lastIndexOf(prints[0]) + prints.length),
      0,
    );
  }
  return { stored, candidates, blank: blank && stored.every((print) => print === stored[0]) };
}

/** The sources laid end to end, each whole or else by its first steps, if they so make up all that is stored. */
function coverAll(stored: Prints, candidates: readonly Candidate[]): Map<Candidate, Slice> | undefined {
  const cover = new Map<Candidate, Slice>();
  for (let start = 0; start < stored.length; ) {
    let [best, most] = [candidates[0], 0];
    for (const one of candidates) {
      if (one.prints[0] !== stored[start] || cover.has(one)) continue;
      const unlike = one.prints.findIndex((print, step) => print !== stored[start + step]);
      if (unlike < 0 || unlike > most) [best, most] = [one, unlike < 0 ? one.prints.length : unlike];
      if (unlike < 0) break;
    }
    if (most === 0) return undefined;
    cover.set(best, { start, stop: start + most });
    start += most;
  }
  return cover;
}

/**
 * The sources with varied values that are stored in one place only: whole, or by two wide steps or more after which
 * nothing is left to account for. Their prints are taken out of `stored`.
 */
function takeUnmistakable(stored: Prints, candidates: readonly Candidate[]): Map<Candidate, Slice> {
  const bytesOf = ({ buffer }: Prints) => Buffer.from(buffer);
  const taken = new Map<Candidate, Slice>();
  const take = (one: Candidate, start: number, steps: number) => {
    taken.set(one, { start, stop: start + steps });
    stored.fill(0n, start, start + steps);
  };
  for (const one of candidates.filter(({ varied }) => varied)) {
    const at = bytesOf(stored).indexOf(bytesOf(one.prints));
    if (at >= 0 && at === bytesOf(stored).lastIndexOf(bytesOf(one.prints)))
      take(one, at / stored.BYTES_PER_ELEMENT, one.prints.length);
  }
  for (const one of candidates.filter((one) => one.varied && one.wide && !taken.has(one))) {
    const start = stored.indexOf(one.prints[0]);
    if (start < 0 || start !== stored.lastIndexOf(one.prints[0])) continue;
    const steps = one.prints.findIndex((print, step) => print !== stored[start + step]);
    if (steps >= 2 && !stored[start + steps]) take(one, start, steps);
  }
  return taken;
}

/** The store's steps that a slice of the spans, laid end to end, stands for. */
function inStore(spans: readonly Slice[], { start, stop }: Slice): Slice[] {
  let before = 0;
  return spans.flatMap((span) => {
    const shift = span.start - before;
    before += span.stop - span.start;
    const place = { start: Math.max(span.start, start + shift), stop: Math.min(span.stop, stop + shift) };
    return place.start < place.stop ? place : [];
  });
}

/** What some spans of the store's steps hold of each source. One that starts like none of those steps is left out. */
export async function search(
  read: BoxReader,
  spans: readonly Slice[],
  sources: readonly Sought[],
  unpack: boolean,
): Promise<Map<Sought, Finding>> {
  // With a file for each variable, the same steps have several sources.
  const series = new Map<string, Sought[]>();
  for (const sought of sources)
    addTo(series, JSON.stringify(sought.map(({ part }) => part.layout.path)), sought);
  const findings = new Map<Sought, Finding>();
  for (const some of series.values()) {
    const { stored, candidates, blank } = await findCandidates(read, spans, some, unpack);
    // Steps that hold one value throughout could be from any source that starts so.
    const cover = blank ? undefined : coverAll(stored, candidates);
    const found = cover ?? takeUnmistakable(stored, candidates);
    for (const one of candidates) {
      const slice = found.get(one);
      if (slice) findings.set(one.sought, inStore(spans, slice));
      else if (!cover && stored.includes(one.prints[0])) findings.set(one.sought, "unsure");
    }
  }
  return findings;
}
