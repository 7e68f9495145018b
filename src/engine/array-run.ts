import type { ProgressRecord } from "../commit/index.js";
import { type Box, intersect, volume } from "../grid/box.js";
import { cellsIn } from "../grid/cells.js";
import { gapsIn, type Ranges, unite } from "../plan/ranges.js";
import { type Tiling, tilingUnits } from "../plan/tiling.js";
import { unitBoxes, unitsIn, wholeUnitsIn } from "../plan/units.js";
import { addCounts, type Counts, noCounts, PassRun } from "../run/index.js";
import { bandCount, bandPasses, type Pass } from "../schedule/index.js";
import { objectKey, objectShape } from "../zarr/index.js";
import type { PlannedJob } from "./job.js";
import { LocalScratch, type Slab } from "./local-scratch.js";
import type { Workload } from "./progress.js";

type Recorded = ProgressRecord["arrays"][number];

const holds = (outer: Box, box: Box) => volume(intersect(outer, box)) === volume(box);

/** The units that a record calls stored. Chunks that are only begun count if their blocks are as long as the tiling's. */
function keptOf(tiling: Tiling, { stored, block }: Recorded): Box[] {
  const { blocks, ...inChunks } = tiling;
  return stored.flatMap((box) => wholeUnitsIn(blocks?.length === block ? tiling : inChunks, box));
}

/**
 * One array's passes, a band at a time, picking up where a record says that an earlier job got to. Progress is recorded
 * as boxes, so a job with another budget, other threads or other bands can use it.
 */
export class ArrayRun {
  readonly array: PlannedJob["arrays"][number];
  /** The slabs of scratch that are wanted now. A record names no others. */
  slabs: readonly Slab[] = [];
  readonly #scratch: LocalScratch | undefined;
  /** The units that an earlier job stored, and which this one therefore does not write. */
  readonly #kept: readonly Box[];
  #keptUnflushed: boolean;
  #band = 0;
  /** The last pass over the present band, and those of its units that are on the disk. */
  #last: PassRun | undefined;
  #flushed: Ranges = [];
  /** The counts of the runs that have been let go. */
  readonly #counts = noCounts();

  /** Its scratch goes in the folder `temp`. `unflushed` says that what `before` records has yet to be flushed. */
  constructor(array: ArrayRun["array"], temp: string, before: Recorded | undefined, unflushed: boolean) {
    const { passes } = array.route;
    const tiling = passes.at(-1)?.tiling;
    this.array = array;
    this.#kept = tiling && before ? keptOf(tiling, before) : [];
    this.#keptUnflushed = unflushed;
    if (passes.length > 1) {
      this.#scratch = new LocalScratch(array, temp);
      this.#enter(0, before?.scratch);
    } else if (tiling) this.#begin(passes[0]);
  }

  /** What remains of the present band, or of an array that takes one pass, in order. */
  runs(): PassRun[] {
    return [...this.slabs.map(({ run }) => run), ...(this.#last ? [this.#last] : [])];
  }

  /** Once the band is stored: lets go of the slabs that the next does not need. */
  endBand(): void {
    const { copy, route } = this.array;
    const next = this.#band + 1 < bandCount(route) ? bandPasses(copy, route, this.#band + 1).splits : [];
    this.#keepSlabs(
      this.slabs.filter(({ run }) => next.some(({ tiling }) => holds(tiling.sel, run.copy.sel))),
    );
  }

  /** Once the band is flushed: goes on to the next that is not stored. There is none if `slabs` is then empty. */
  nextBand(): void {
    if (this.#band + 1 < bandCount(this.array.route)) this.#enter(this.#band + 1);
  }

  /** What is stored now. */
  record(): Recorded {
    const { route, layout } = this.array;
    const last = this.#last;
    const reached = [
      ...(route.bands ? unitBoxes(route.bands, 0, this.#band) : []),
      ...(last?.done().flatMap(([from, to]) => unitBoxes(last.pass.tiling, from, to)) ?? []),
    ];
    const ahead = route.bands ? this.#kept.filter((box) => !reached.some((outer) => holds(outer, box))) : [];
    const scratch = this.slabs.length > 0 ? this.#scratch?.record(this.slabs) : undefined;
    const stored = [...reached, ...ahead].map((box) => [...box]);
    return { path: layout.path, stored, block: last?.pass.tiling.blocks?.length, scratch };
  }

  /** The keys that `record` now calls stored, less those given before. The caller flushes them, or records no more. */
  takeUnflushed(): Iterable<string> {
    const [last, { target }] = [this.#last, this.array.copy];
    const done = last?.done() ?? [];
    const end = done.at(-1)?.[1] ?? 0;
    const fresh = gapsIn(unite([...gapsIn(done, end), ...this.#flushed]), end);
    const inherited = this.#keptUnflushed ? this.#kept : [];
    [this.#flushed, this.#keptUnflushed] = [done, false];
    return (function* () {
      for (const box of inherited)
        for (const coords of cellsIn(box, objectShape(target))) yield objectKey(target, coords);
      if (last) yield* last.keysOf(fresh);
    })();
  }

  /** How far it has come. Its passes count by their estimated durations. */
  workload(): Workload {
    const { copy, route } = this.array;
    const last = this.#last;
    if (!last) return [0, 1];
    const runs = this.runs();
    const seconds = (part: (run: PassRun) => number) =>
      runs.reduce((sum, run) => sum + run.pass.seconds * part(run), 0);
    const before = route.bands
      ? unitBoxes(route.bands, 0, this.#band).reduce((sum, box) => sum + volume(box), 0)
      : 0;
    const now = (volume(last.pass.tiling.sel) * seconds((run) => run.fraction())) / seconds(() => 1);
    return [volume(copy.sel) * copy.source.itemSize, (before + now) / volume(copy.sel)];
  }

  /** What this job has read and written. */
  counts(): Counts {
    return [this.#counts, ...this.runs().map(({ counts }) => counts)].reduce(addCounts, noCounts());
  }

  #begin(pass: Pass, scratch?: PassRun["scratch"]): void {
    if (this.#last) addCounts(this.#counts, this.#last.counts);
    this.#flushed = unitsIn(pass.tiling, this.#kept);
    this.#last = new PassRun(this.array.copy, pass, scratch, this.#flushed);
  }

  #keepSlabs(slabs: readonly Slab[]): void {
    for (const slab of this.slabs) if (!slabs.includes(slab)) addCounts(this.#counts, slab.run.counts);
    this.slabs = slabs;
  }

  /** Takes up the first band from `index` on that is not stored, or else the last. */
  #enter(index: number, before?: Recorded["scratch"]): void {
    const { copy, route } = this.array;
    for (this.#band = index; ; this.#band++) {
      const { splits, merge } = bandPasses(copy, route, this.#band);
      const stored = gapsIn(unitsIn(merge.tiling, this.#kept), tilingUnits(merge.tiling).count).length === 0;
      if (stored && this.#band + 1 < bandCount(route)) continue;
      const slabs = stored
        ? []
        : splits.flatMap((split) => this.#scratch?.slab(split, this.slabs, before) ?? []);
      this.#keepSlabs(slabs);
      this.#begin(
        merge,
        slabs.length > 0
          ? { ...slabs[0].layout, more: slabs.slice(1).map(({ layout }) => layout) }
          : undefined,
      );
      return;
    }
  }
}
