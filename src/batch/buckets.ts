import type { Slice } from "../grid/box.js";
import { describe } from "../grid/check.js";
import { ArgumentError } from "../grid/errors.js";
import { checkSize } from "./size.js";

/**
 * Cuts `count` items into `buckets` slices as SQL's NTILE does: lengths differ by at most one, the longer come
 * first, and none is empty, so fewer items than buckets give fewer slices.
 *
 * @example ntile(10, 4) // 0:3, 3:6, 6:8 and 8:10, each as { start, stop }
 */
export function ntile(count: number, buckets: number): Slice[] {
  const longer = checkSize(count, "count", 0) % checkSize(buckets, "buckets");
  const length = (count - longer) / buckets;
  const edge = (bucket: number) => bucket * length + Math.min(bucket, longer);
  return Array.from({ length: Math.min(count, buckets) }, (_, bucket) => ({
    start: edge(bucket),
    stop: edge(bucket + 1),
  }));
}

type Ordered = number | bigint | string | Date;

/** Values of one kind can be compared. Undefined for what has no order, such as NaN. */
function kindOf(value: unknown): string | undefined {
  if (typeof value === "string") return "string";
  if (typeof value === "bigint") return "number";
  if (typeof value !== "number" && !(value instanceof Date)) return undefined;
  if (Number.isNaN(Number(value))) return undefined;
  return value instanceof Date ? "date" : "number";
}

/** Strings go by code point, as in SQL. `<` goes by UTF-16 unit, which puts emoji before U+E000. */
function isBefore(a: Ordered, b: Ordered): boolean {
  if (typeof a !== "string" || typeof b !== "string") return a < b;
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  return (a.codePointAt(at) ?? -1) < (b.codePointAt(at) ?? -1);
}

/**
 * How many of the ascending `boundaries` are at or below `point`, as BigQuery's RANGE_BUCKET. Null for null or NaN.
 *
 * @example rangeBucket(20, [0, 10, 20, 30]) // 3
 */
export function rangeBucket(
  point: Ordered | null | undefined,
  boundaries: readonly Ordered[],
): number | null {
  if (!Array.isArray(boundaries)) {
    throw new ArgumentError(`boundaries is ${describe(boundaries)}. Give an ascending array.`, "boundaries");
  }
  const kind = kindOf(boundaries.length > 0 ? boundaries[0] : point);
  for (const [at, boundary] of boundaries.entries()) {
    if (kind && kindOf(boundary) === kind && !(at > 0 && isBefore(boundary, boundaries[at - 1]))) continue;
    throw new ArgumentError(
      `boundaries[${at}] is ${describe(boundary)}. Give all numbers, all strings or all dates, in ascending order.`,
      "boundaries",
    );
  }
  if (point === null || point === undefined || Number.isNaN(point)) return null;
  if (!kind || kindOf(point) !== kind) {
    throw new ArgumentError(
      `point is ${describe(point)}. Give a ${kind ?? "number, string or date"}.`,
      "point",
    );
  }
  return boundaries.findLastIndex((boundary) => !isBefore(point, boundary)) + 1;
}
