import type { Piecewise } from "../codec/blosc/piecewise.js";
import { product, type Shape } from "../grid/box.js";
import { align } from "../kernel/kernel.js";
import type { Tiling } from "../plan/tiling.js";
import { presenceGrid } from "../source/index.js";
import { objectCounts } from "../zarr/index.js";
import type { Resources } from "./budget.js";
import { BANK_BYTES, layOutBuffers, presenceShape, withTile } from "./buffers.js";
import { passBytes } from "./concurrent.js";
import { estimateSeconds, type Load, stepCount } from "./cost.js";
import type { ArrayCopy, Buffers, Pass } from "./pass.js";

/** One way to put threads on a pass. */
export interface Threading {
  readonly copy: ArrayCopy;
  readonly kind: Pass["kind"];
  readonly resources: Resources;
  readonly threads: number;
  readonly shared: boolean;
  readonly inPlace: boolean;
  readonly piecewise?: Piecewise | undefined;
  readonly buffers: Buffers;
}

/** Each thread needs its own room for strings, so an array of them gets one thread for this much budget. */
const STRING_THREAD_BYTES = 128 * 2 ** 20;
/** With fewer shards than this for each thread in a step, the threads write each shard together. */
const SHARDS_PER_THREAD = 8;

/** The threadings worth trying, most threads first: fewer leave more room for the tile. */
export function* threadingsFor(
  copy: ArrayCopy,
  kind: Pass["kind"],
  resources: Resources,
  inPlace = false,
  piecewise?: Piecewise,
): Generator<Threading> {
  const { variable } = copy.source;
  const most = variable ? Math.max(1, Math.floor(resources.budget / STRING_THREAD_BYTES)) : Infinity;
  // A string's handle means something only to the thread that made it.
  const mayShare = !variable && !inPlace && kind !== "verbatim";
  for (let threads = Math.min(resources.threads, most); threads >= 1; threads = Math.floor(threads * 0.7)) {
    const buffers = layOutBuffers(copy, kind, { ...resources, threads }, inPlace, piecewise);
    for (const shared of mayShare && threads > 1 ? [false, true] : [false]) {
      yield { copy, kind, resources, threads, shared, inPlace, piecewise, buffers };
    }
  }
}

/** A threading's workspace and tile for a buffer of these extents, and the bytes that all its threads then take. */
export function memoryOf(
  threading: Threading,
  extents: Shape,
): { buffers: Buffers; tileBytes: number; bytes: number } {
  const { source, sel } = threading.copy;
  const tiled = threading.kind !== "verbatim";
  const buffers = withTile(
    threading.buffers,
    tiled ? product(presenceShape(sel, presenceGrid(source), extents)) : 0,
    (product(extents) * source.itemSize) / (threading.piecewise?.blockBytes ?? Infinity),
  );
  const tileBytes = tiled && !threading.inPlace ? align(product(extents) * source.itemSize) : 0;
  // Codecs work only in the first bank.
  const fits = threading.threads * buffers.bytes <= BANK_BYTES;
  return { buffers, tileBytes, bytes: fits ? passBytes({ ...threading, buffers, tileBytes }) : Infinity };
}

/** The best tiling that fits the budget, from a planner that is told how many items the tile may hold. */
export function fit<Plan extends Tiling>(
  threading: Threading,
  least: Shape,
  plan: (maxItems: number) => Plan | undefined,
): Plan | undefined {
  const { budget } = threading.resources;
  if (memoryOf(threading, least).bytes > budget) return undefined;
  const { source } = threading.copy;
  const room = budget - threading.threads * threading.buffers.bytes;
  let maxItems = room / (threading.shared ? 1 : threading.threads) / source.itemSize;
  if (source.variable) maxItems = Math.min(maxItems, BANK_BYTES / 4 / threading.threads / source.itemSize);
  // The presence flags depend on the tile's shape, so they are known only afterwards.
  for (;;) {
    const tiling = plan(Math.max(product(least), Math.floor(maxItems)));
    const over = tiling ? memoryOf(threading, tiling.extents).bytes - budget : 0;
    if (!tiling || over <= 0) return tiling;
    if (product(tiling.extents) <= product(least)) return undefined;
    maxItems = product(tiling.extents) * (Number.isFinite(over) ? room / (room + over) : 0.5);
  }
}

/** The pass in which a threading runs a tiling. */
export function passOf(threading: Threading, tiling: Tiling, load: Load): Pass {
  const { copy, kind, threads, shared, inPlace, piecewise } = threading;
  const { buffers, tileBytes } = memoryOf(threading, tiling.extents);
  const sharded = kind !== "split" && copy.target.shards.length > 0;
  const shards = sharded ? product(objectCounts(copy.target)) : Infinity;
  const shardTogether =
    shared && (tiling.shard !== undefined || shards / stepCount(tiling) < SHARDS_PER_THREAD * threads);
  const pass = { kind, tiling, piecewise, threads, shared, shardTogether, inPlace, buffers, tileBytes };
  return { ...pass, seconds: estimateSeconds(copy, pass, load, threading.resources) };
}

/** The item that is estimated to be quickest; the first of equals. */
export function quickest<Item extends { readonly seconds: number }>(
  items: Iterable<Item | undefined>,
): Item | undefined {
  let best: Item | undefined;
  for (const item of items) if (item && (!best || item.seconds < best.seconds)) best = item;
  return best;
}
