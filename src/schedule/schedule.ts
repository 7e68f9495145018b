import { volume } from "../grid/box.js";
import { checkCount } from "../grid/check.js";
import { BudgetError } from "../grid/errors.js";
import { bandsFor } from "./bands.js";
import { type Demand, type Limits, type Resources, settleResources } from "./budget.js";
import { leastReads, writeCount } from "./cost.js";
import { copyDemands, namingArray, passChoices } from "./demands.js";
import { inBlocks } from "./in-blocks.js";
import { onePass, type Route } from "./one-pass.js";
import type { ArrayCopy } from "./pass.js";
import { twoPasses } from "./two-passes.js";

/** Scratch takes room on a disk as well as time, so two passes must promise to be this much quicker. */
const SCRATCH_MARGIN = 1.15;
/** Blocks open each file many times, which some disks make dear, so the same holds for them. */
const BLOCKS_MARGIN = 1.15;

/** How a job runs: its resources, and each of its arrays with a route. That of an empty array has no passes. */
export interface Schedule<Item> {
  readonly resources: Resources;
  readonly arrays: readonly (Item & { readonly route: Route })[];
}

/** The quickest single pass. Blocks can gain only where whole chunks cost reads, or hold old steps and padding. */
function withoutScratch(copy: ArrayCopy, resources: Resources): Route | undefined {
  const whole = onePass(copy, resources);
  const blocks = whole?.reads !== leastReads(copy) || copy.target.end ? inBlocks(copy, resources) : undefined;
  return blocks && blocks.seconds * BLOCKS_MARGIN < (whole?.seconds ?? Infinity) ? blocks : whole;
}

/** The quickest way to copy one array. */
export function routeFor(copy: ArrayCopy, resources: Resources): Route {
  if (volume(copy.sel) === 0) return { passes: [], reads: 0, seconds: 0 };
  return namingArray(copy.source, () => {
    checkCount(Math.max(leastReads(copy), writeCount(copy)), "the number of chunks", "chunks");
    const { one, two } = passChoices(copy, resources.passes);
    const direct = one ? withoutScratch(copy, resources) : undefined;
    const double = two && direct?.reads !== leastReads(copy) ? twoPasses(copy, resources) : undefined;
    const chosen =
      double && double.seconds * SCRATCH_MARGIN < (direct?.seconds ?? Infinity) ? double : direct;
    const capped = !chosen && two && bandsFor(copy, resources) === undefined;
    const route = chosen ?? (capped && !one ? onePass(copy, resources) : undefined);
    if (!route && capped) {
      throw new BudgetError(
        "One pass does not fit --max-mem, and two do not fit --max-scratch. Raise either.",
        resources.budget + 1,
      );
    }
    if (!route) throw new BudgetError("No tile fits --max-mem. Raise it.", resources.budget + 1);
    checkCount(route.reads, "the number of reads", "chunks");
    return route;
  });
}

/**
 * Decides each array's passes, tiles and threads, in a budget that also meets the `later` demands.
 * The result depends on nothing but the arguments and the zstd in use.
 */
export function schedule<Item extends { readonly copy: ArrayCopy }>(
  arrays: readonly Item[],
  limits: Limits,
  later: readonly Demand[] = [],
): Schedule<Item> {
  const resources = settleResources([...copyDemands(arrays, limits), ...later], limits);
  return { resources, arrays: arrays.map((array) => ({ ...array, route: routeFor(array.copy, resources) })) };
}
