// Two stores with different chunks cannot be compared item by item in fixed memory without many reads of each
// chunk. Instead each side sums a digest of every item and its position, in any order, reading each chunk once.
// Sums that differ are narrowed to the first item by summing ever smaller boxes.
import { randomBytes } from "node:crypto";
import { CorruptError } from "../../codec/errors.js";
import { type Box, boxShape, fromSelection, movedBy, type Shape, volume, wholeBox } from "../../grid/box.js";
import { RechunkitError } from "../../grid/errors.js";
import { groupTiling } from "../../plan/tiling.js";
import { PassRun, type PassRunner } from "../../run/index.js";
import {
  type ArrayCopy,
  type Demand,
  type Digest,
  digestDemand,
  leastReads,
  memoryOf,
  type Pass,
  passOf,
  type Resources,
  threadingsFor,
} from "../../schedule/index.js";
import {
  type Access,
  accessTo,
  type Inputs,
  loadPlaceCheck,
  readShape,
  type Source,
  storeInputs,
} from "../../source/index.js";
import type { Scope } from "../../store/scope.js";
import type { Store } from "../../store/store.js";
import { type ArrayLayout, type ArrayNode, componentSize, type DataType } from "../../zarr/index.js";
import type { Settings } from "../options.js";
import { withProgress } from "../progress.js";
import { type Difference, differenceAt } from "./difference.js";

/** Into how many parts each step of narrowing cuts a box. */
const BUCKETS = 4096;
/** A join may have thousands of files, so their passes are made this many at a time. */
const RUNS_AT_ONCE = 1024;

/** A selection of an array and its supposed copy. */
export interface Pair extends ArrayCopy {
  readonly type: DataType;
  /** The copy's byte order is the other one. */
  readonly swapped?: boolean;
}

/** One side of a pair as a copy that writes nothing. Both sides leave out the source's fill value. */
function side(layout: ArrayLayout, sel: Box, { fill }: ArrayLayout): ArrayCopy {
  const { joined, manifest, origin, ...plain } = layout;
  return { source: layout, target: { ...plain, fill, codecs: [], shards: [] }, sel };
}

function sidesOf({ source, target, sel }: Pair, box: Box = wholeBox(target.shape)): ArrayCopy[] {
  return [side(source, fromSelection(box, sel), source), side(target, box, source)];
}

/**
 * The arrays that hold a side's box, each with the index in it of the box's first item, which may lie outside it.
 * The files of a join are taken one by one as they are, and placed by counting up their lengths. So a fault in how the
 * copy finds the chunks of a join cannot hide here too. `checkPlaces` checks the order and the lengths themselves.
 */
function* filesOf(whole: ArrayCopy): Generator<{ copy: ArrayCopy; origin: Shape }> {
  const { source, sel } = whole;
  const origin = sel.map(({ start }) => start);
  if (!source.joined) return yield { copy: whole, origin };
  const { axis, pieces } = source.joined;
  let before = 0;
  for (const { layout, skip, length, shift } of pieces) {
    const first = skip + origin[axis] - before;
    const slice = {
      start: Math.max(skip, first),
      stop: Math.min(skip + length, skip + sel[axis].stop - before),
    };
    const own = movedBy(sel, shift, -1);
    if (slice.start < slice.stop) {
      const copy = side(layout, own.with(axis, slice), whole.target);
      yield { copy, origin: own.map(({ start }) => start).with(axis, first) };
    }
    before += length;
  }
}

const hasItems = ({ sel }: Pair) => volume(sel) > 0;

/** What comparing the pairs needs, given how the source and the copy are read. */
export function verifyDemands(pairs: readonly Pair[], access: readonly Access[]): Demand[] {
  return pairs
    .filter(hasItems)
    .flatMap((pair) => sidesOf(pair).map((copy, which) => digestDemand(copy, access[which])));
}

/** The digest of one side of a box, and the pass whose threads and buffers serve for each of its files. */
interface Summing {
  readonly copy: ArrayCopy;
  readonly pass: Pass;
  readonly digest: Digest;
}

function digestPass(copy: ArrayCopy, resources: Resources): Pass {
  const unit = readShape(copy.source);
  const threading = [...threadingsFor(copy, "digest", resources, true)].find(
    (one) => memoryOf(one, unit).bytes <= resources.budget,
  );
  if (!threading) throw new RechunkitError(`${copy.source.path}: no chunk fits --max-mem. Raise it.`);
  const reads = leastReads(copy);
  return passOf(threading, groupTiling(copy.sel, unit, unit), { reads, decoded: reads, pieces: 0 });
}

/** The runs in which comparing a pair reads its source, for counting: they sum nothing. */
export function sourceRuns(pair: Pair, resources: Resources): PassRun[] {
  const [copy] = sidesOf(pair);
  return hasItems(pair) ? [...runsOf({ copy, pass: digestPass(copy, resources) })] : [];
}

function* runsOf({
  copy: whole,
  pass,
  digest,
}: Omit<Summing, "digest"> & Partial<Summing>): Generator<PassRun> {
  for (const { copy, origin } of filesOf(whole)) {
    const unit = readShape(copy.source);
    const seconds = (pass.seconds * volume(copy.sel)) / volume(whole.sel);
    const tiling = groupTiling(copy.sel, unit, unit);
    yield new PassRun(
      copy,
      { ...pass, tiling, seconds, ...(digest && { digest: { ...digest, origin } }) },
      undefined,
    );
  }
}

/** Compares the values of a source's arrays with those of a copy. */
export class ValueCheck {
  readonly #pairs: readonly Pair[];
  readonly #sides: readonly Inputs[];
  readonly #resources: Resources;
  /** For each array, the source's and the copy's. */
  readonly #summings: readonly (readonly Summing[])[];

  constructor(pairs: readonly Pair[], source: Inputs, target: Store, resources: Resources) {
    this.#pairs = pairs.filter(hasItems);
    this.#sides = [source, storeInputs(target)];
    this.#resources = resources;
    this.#summings = this.#pairs.map((pair) => this.#digests(pair, wholeBox(pair.target.shape), 0, Infinity));
  }

  /** Passes as large as any that will run, by which to size the runner. */
  get passes(): readonly Pick<PassRun, "copy" | "pass">[] {
    return this.#summings.flat();
  }

  /** The first difference, in the order of the arrays and then in C order. */
  run(scope: Scope, runner: PassRunner, onProgress: Settings["onProgress"]): Promise<Difference | undefined> {
    const measure = () =>
      this.#summings.map(([ours, theirs]) => {
        const items = volume(ours.copy.sel);
        return [
          items * ours.copy.source.itemSize,
          Number(ours.digest.sums[0] + theirs.digest.sums[0]) / 2 / items,
        ] as const;
      });
    return withProgress(scope, onProgress, "verify", measure, () => scope.wait(this.#compare(runner)));
  }

  async #compare(runner: PassRunner): Promise<Difference | undefined> {
    const damage = await this.#sum(runner, this.#summings);
    if (damage) return damage;
    const pair = this.#pairs.find((_, index) => firstUnequal(this.#summings[index]) >= 0);
    if (!pair) return undefined;
    let box: Box = wholeBox(pair.target.shape);
    while (volume(box) > 1) {
      const axis = boxShape(box).findIndex((length) => length > 1);
      const width = Math.ceil((box[axis].stop - box[axis].start) / BUCKETS);
      const summings = this.#digests(pair, box, axis, width);
      const bucket = (await this.#sum(runner, [summings])) ? -1 : firstUnequal(summings);
      if (bucket < 0)
        return differenceAt(pair.source.path, "the values changed while they were being compared.");
      const start = box[axis].start + bucket * width;
      box = box.with(axis, { start, stop: Math.min(box[axis].stop, start + width) });
    }
    const [index, inSource] = [box, fromSelection(box, pair.sel)].map((corner) =>
      corner.map(({ start }) => start),
    );
    const shifted = `${index}` === `${inSource}` ? "" : `, which is [${inSource.join(", ")}] in the source`;
    const text = `the values differ at index [${index.join(", ")}]${shifted}.`;
    return differenceAt(pair.source.path, text, index);
  }

  /** Runs both sides' passes. A chunk of the copy that cannot be decoded is a difference; any other failure is thrown. */
  async #sum(runner: PassRunner, pairs: readonly (readonly Summing[])[]): Promise<Difference | undefined> {
    for (const [which, source] of this.#sides.entries()) {
      try {
        let runs: PassRun[] = [];
        for (const summings of pairs) {
          for (const run of runsOf(summings[which])) {
            if (runs.push(run) < RUNS_AT_ONCE) continue;
            await runner.run(runs, { source });
            runs = [];
          }
        }
        await runner.run(runs, { source });
      } catch (error) {
        if (which === 0 || !(error instanceof CorruptError && "at" in error && "path" in error)) throw error;
        const index = String(error.at).split(",").filter(Boolean).map(Number);
        return differenceAt(
          String(error.path),
          `the chunk at index [${index.join(", ")}] is damaged. ${error.message}`,
          index,
        );
      }
    }
    return undefined;
  }

  #digests(pair: Pair, box: Box, axis: number, width: number): Summing[] {
    const [seed, ...steps] = [0, ...box].map(() => randomBytes(8).readBigUInt64LE() | 1n);
    const buckets = width === Infinity ? 1 : BUCKETS;
    return sidesOf(pair, box).map((copy, which) => {
      const pass = digestPass(copy, { ...this.#resources, source: accessTo(this.#sides[which]) });
      const digest: Digest = {
        sums: new BigUint64Array(new SharedArrayBuffer(8 * (1 + buckets))),
        seed,
        steps,
        origin: copy.sel.map(({ start }) => start),
        axis,
        width,
        swap: which === 1 && pair.swapped ? componentSize(pair.type) : 1,
      };
      return { copy, pass, digest };
    });
  }
}

/** Checks that each file of a join is where its own shape and coordinate put it. The `nodes` describe the copy's items. */
export async function checkPlaces(
  scope: Scope,
  pairs: readonly Pair[],
  nodes: readonly ArrayNode[],
  source: Source,
  target: Store,
): Promise<Difference | undefined> {
  if (!source.along) return undefined;
  const { findMisplaced } = await loadPlaceCheck();
  const found = await scope.wait(findMisplaced(source, target, pairs.filter(hasItems), nodes, scope.signal));
  return found && differenceAt(found.path, found.text);
}

/** The first bucket in which two sides' sums differ; -1 if there is none. */
function firstUnequal(summings: readonly Summing[]): number {
  const [source, target] = summings.map(({ copy, digest }) => {
    const [items, ...sums] = digest.sums;
    // A fault that skipped the same items on both sides would otherwise pass for equality.
    const expected = boxShape(copy.sel).reduce((all, length) => all * BigInt(length), 1n);
    if (items === BigInt.asUintN(64, expected)) return sums;
    throw new RechunkitError(
      `${copy.source.path}: ${items} of ${volume(copy.sel)} items were compared. This is a bug.`,
    );
  });
  return source.findIndex((sum, bucket) => sum !== target[bucket]);
}
