import type { Box, Shape, Slice } from "./box.js";
import { checkChunkShape, checkCount, checkFlag, checkShape } from "./check.js";

/** What `chunkRange` does with chunks that the range covers only in part. */
export interface ChunkRangeOptions {
  /** Include them. The default is true. */
  readonly includePartialChunks?: boolean;
  /** Clip them to the range. The default is true. */
  readonly clipEnds?: boolean;
}

/** A box cut into chunks, in C order. The grid has a corner at `origin`, by default 0, at or before the box. */
export function* cutBox(box: Box, chunk: Shape, origin?: Shape): Generator<Slice[], void, undefined> {
  if (box.some(({ start, stop }) => start >= stop)) return;
  const rank = box.length;
  const firstStarts = box.map(({ start }, axis) => start - ((start - (origin?.[axis] ?? 0)) % chunk[axis]));
  const starts = firstStarts.slice();
  for (let axis = 0; axis >= 0; ) {
    const slices = new Array<Slice>(rank);
    for (axis = 0; axis < rank; axis++) {
      slices[axis] = {
        start: Math.max(starts[axis], box[axis].start),
        stop: Math.min(starts[axis] + chunk[axis], box[axis].stop),
      };
    }
    yield slices;
    for (axis = rank - 1; axis >= 0; axis--) {
      starts[axis] += chunk[axis];
      if (starts[axis] < box[axis].stop) break;
      starts[axis] = firstStarts[axis];
    }
  }
}

/**
 * The chunks between two corners, lazily and in C order, on the grid of multiples of `step`.
 *
 * @example [...chunkRange([3], [11], [4])] // 3:4, 4:8 and 8:11, each as [{ start, stop }]
 */
export function chunkRange(
  start: Shape | null | undefined,
  stop: Shape,
  step: Shape,
  options?: ChunkRangeOptions,
): Generator<Slice[], void, undefined> {
  const stops = checkShape(stop, "stop");
  const starts = checkShape(start ?? stops.map(() => 0), "start", stops.length);
  const chunk = checkChunkShape(step, "step", stops.length);
  const partials = checkFlag(options?.includePartialChunks, "includePartialChunks", true);
  const clip = checkFlag(options?.clipEnds, "clipEnds", true);
  const box = chunk.map((length, axis) => {
    const [start, stop] = [starts[axis], stops[axis]];
    const down = (position: number) => Math.floor(position / length) * length;
    const up = (position: number) => Math.ceil(position / length) * length;
    if (!partials) return { start: up(start), stop: down(stop) };
    if (clip || start >= stop) return { start, stop };
    return { start: down(start), stop: checkCount(up(stop), "the last chunk's end", "stop", axis) };
  });
  return cutBox(box, chunk);
}
