import type { CodecSpec } from "../codec/spec.js";
import { algorithmOf } from "../codec/spec.js";
import { chunksTouched, denseStrides, product } from "../grid/box.js";
import { tileCount } from "../plan/cuts.js";
import { layersOf, type Tiling, tilingUnits } from "../plan/tiling.js";
import { chunkBytes, countReads, irregularGrids, readNeeds, readShape } from "../source/index.js";
import type { Resources } from "./budget.js";
import type { ArrayCopy, Pass } from "./pass.js";
import { copyBytes } from "./pass.js";
import { RATES } from "./rates.js";

/** Indexes into a codec's two rates. */
const [DECODE, ENCODE] = [0, 1] as const;

/** The codecs that a source chunk passes through, with those around its shards. */
const decodersOf = ({ source }: ArrayCopy) => [
  ...source.codecs,
  ...source.shards.flatMap(({ codecs }) => codecs),
];

function secondsPerByte(codecs: readonly CodecSpec[], direction: 0 | 1): number {
  const rate = (spec: CodecSpec) => (RATES.codecs[algorithmOf(spec)] ?? RATES.filter)[direction];
  return codecs.reduce((sum, spec) => sum + 1 / rate(spec), 1 / RATES.copy);
}

/** For each axis, the fraction of a source chunk that is decoded again for each cut through it. */
export function cutCosts({ source }: ArrayCopy, resources: Resources): number[] | undefined {
  const { parts } = readNeeds(source, chunkBytes(source));
  if (!parts || irregularGrids(source)) return undefined;
  const local = resources.source === "local";
  const strides = denseStrides(source.chunks, source.itemSize, source.order);
  return source.chunks.map((length, axis) => {
    // Each run along the axis wastes about one part. A request is one range, so it can skip only along the slowest axis.
    const run = length * strides[axis];
    if (!local && run < chunkBytes(source)) return 1;
    return Math.min(1, (parts.bytes + RATES.visitBytes[local ? "local" : "remote"]) / run);
  });
}

/** How many target chunks a copy produces. */
export function writeCount({ target }: ArrayCopy): number {
  return product(target.shape.map((length, axis) => Math.ceil(length / target.chunks[axis])));
}

/** How many source chunks a copy touches: the fewest reads it can make. */
export function leastReads({ source, sel }: ArrayCopy): number {
  // Counting a join piece by piece is slower, and planning asks often.
  if (irregularGrids(source)) return countReads(source, sel);
  return product(readShape(source).map((length, axis) => chunksTouched(sel[axis], length)));
}

/** About how long one thread takes for a copy that reads each source chunk once. */
export function leastSeconds(copy: ArrayCopy): number {
  const { source, target } = copy;
  const readBytes = product(readShape(source)) * source.itemSize;
  return (
    leastReads(copy) * (RATES.fileSeconds + readBytes * secondsPerByte(decodersOf(copy), DECODE)) +
    writeCount(copy) * (RATES.fileSeconds + chunkBytes(target) * secondsPerByte(target.codecs, ENCODE))
  );
}

/** About how many steps a tiling has. */
export function stepCount(tiling: Tiling): number {
  const { cuts, slide, sel, source } = tiling;
  if (tiling.bySegment) return tilingUnits(tiling).count;
  const tiles = product(cuts.map(tileCount));
  if (slide === undefined) return tiles;
  const layers = Math.min(layersOf(tiling, slide).count, chunksTouched(sel[slide], source[slide]));
  return (tiles / tileCount(cuts[slide])) * Math.max(layers, tileCount(cuts[slide]));
}

/** How much a pass reads and writes: `decoded` source chunks in `reads` visits, and scratch in `pieces`. */
export interface Load {
  readonly reads: number;
  readonly decoded: number;
  readonly pieces: number;
}

/** The chunks or blocks that a pass stores, and how long one thread takes for them. */
function writing(copy: ArrayCopy, { kind, tiling, piecewise }: Omit<Pass, "seconds">) {
  const { target } = copy;
  const perByte = secondsPerByte(kind === "verbatim" ? [] : target.codecs, ENCODE);
  const { slide, blocks } = tiling;
  if (slide === undefined || !blocks || !piecewise)
    return {
      items: writeCount(copy),
      seconds: writeCount(copy) * (RATES.fileSeconds + chunkBytes(target) * perByte),
    };
  const across = writeCount(copy) / Math.ceil(target.shape[slide] / target.chunks[slide]);
  const items = across * layersOf(tiling, slide).count;
  const keptBytes = (across * piecewise.blockBytes * blocks.from) / blocks.length;
  return {
    items,
    seconds: items * (RATES.blockSeconds + piecewise.blockBytes * perByte) + keptBytes / RATES.scratch.split,
  };
}

/** Estimates how long a pass takes. */
export function estimateSeconds(
  copy: ArrayCopy,
  pass: Omit<Pass, "seconds">,
  load: Load,
  resources: Resources,
): number {
  const { source } = copy;
  const { kind, tiling, threads } = pass;
  const scratch = (rate: number) => ({
    items: load.pieces,
    seconds:
      load.pieces * (resources.remoteScratch ? RATES.requestSeconds : RATES.fileSeconds) +
      copyBytes(copy) / rate,
  });
  const decodedBytes = load.decoded * product(readShape(source)) * source.itemSize;
  const decoding = kind === "verbatim" ? [] : decodersOf(copy);
  const phases = [
    kind === "merge"
      ? scratch(RATES.scratch.merge)
      : {
          items: load.reads,
          seconds: load.reads * RATES.fileSeconds + decodedBytes * secondsPerByte(decoding, DECODE),
        },
    kind === "split" ? scratch(RATES.scratch.split) : writing(copy, pass),
  ];
  const remote = kind !== "merge" && resources.source !== "local";
  const network = remote ? load.reads * RATES.requestSeconds + decodedBytes / RATES.network : 0;

  if (!pass.shared) {
    const { count, run } = tilingUnits(tiling);
    const busiest = Math.ceil(count / run / threads) / (count / run);
    return network + busiest * (phases[0].seconds + phases[1].seconds) + pass.tileBytes / RATES.firstTouch;
  }
  const steps = stepCount(tiling);
  // At the end of each phase a thread idles for half an item on average.
  const elapsed = ({ items, seconds }: (typeof phases)[0]) =>
    (seconds / items) * steps * Math.max(1, (items / steps + (threads - 1) / 2) / threads);
  const firstTouch = pass.tileBytes / RATES.firstTouch / threads;
  return network + elapsed(phases[0]) + elapsed(phases[1]) + steps * RATES.meetingSeconds + firstTouch;
}
