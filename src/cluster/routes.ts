// Every process of a shared job must cut it alike. So the tilings are planned for one thread, in a part of the budget
// that leaves room for more threads and for any zstd; each machine then chooses only its crews.

import { DEFAULT_BUDGET } from "../engine/schedule/budget.js";
import type { Resources } from "../engine/schedule/buffers.js";
import { about, copyDemand } from "../engine/schedule/demands.js";
import type { Route } from "../engine/schedule/one-pass.js";
import { type Limits, routeFor } from "../engine/schedule/schedule.js";
import type { ArrayCopy, Pass } from "../engine/task.js";
import { volume } from "../grid/box.js";
import { BudgetError } from "../grid/errors.js";
import { tilingUnits } from "../plan/tiling.js";

const PLANNED_PART = 3 / 4;
/** With this many units each, shares are even enough. */
const UNITS_PER_SHARE = 8;
/** Smaller tiles mean more work in all, so they must shorten the longest share by this factor. */
const WORTH_CUTTING = 0.95;

/** The arguments that decide the tilings. */
export type Terms = Omit<Limits, "threads"> & { readonly remoteScratch: boolean };

const unitsOf = ({ tiling }: Pass) => tilingUnits(tiling).count;
const bytesOf = ({ sel, source }: ArrayCopy) => volume(sel) * source.itemSize;

function routeIfAny(copy: ArrayCopy, terms: Terms, resources: Resources): Route | undefined {
  try {
    return routeFor(copy, terms, resources);
  } catch (error) {
    if (error instanceof BudgetError) return undefined;
    throw error;
  }
}

/** Tries ever smaller tiles, for the route whose longest of `shares` shares is shortest. */
function sharedRoute(copy: ArrayCopy, terms: Terms, resources: Resources, shares: number): Route {
  const longest = ({ passes }: Route) =>
    passes.reduce((sum, pass) => sum + (pass.seconds * Math.ceil(unitsOf(pass) / shares)) / unitsOf(pass), 0);
  let best = routeFor(copy, terms, resources);
  for (let route: Route | undefined = best, { budget } = resources; route && shares > 1; ) {
    if (longest(route) < WORTH_CUTTING * longest(best)) best = route;
    const coarse = route.passes.filter(
      (pass) => unitsOf(pass) < UNITS_PER_SHARE * shares && pass.tileBytes > 0,
    );
    if (coarse.length === 0) break;
    const halved = Math.max(...coarse.map(({ buffers, tileBytes }) => buffers.bytes + 0.75 * tileBytes));
    budget = Math.floor(Math.min(halved, budget - 1));
    route = routeIfAny(copy, terms, { ...resources, budget });
  }
  return best;
}

/** Each array's route, for one thread and with enough units for `shares` even shares of the whole job. */
export function sharedRoutes(copies: readonly ArrayCopy[], terms: Terms, shares: number): Route[] {
  const total = copies.reduce((sum, copy) => sum + bytesOf(copy), 0);
  return copies.map((copy) => {
    let budget = Math.floor((terms.maxMem ?? DEFAULT_BUDGET) * PLANNED_PART);
    const least = () =>
      bytesOf(copy) ? copyDemand(copy, terms.passes, terms.source).bytes(budget).arena : 0;
    while (least() > budget) budget = least();
    const resources = { budget, threads: 1, source: terms.source, remoteScratch: terms.remoteScratch };
    const own = Math.round((shares * bytesOf(copy)) / (total || 1));
    return about(copy.source, () => sharedRoute(copy, terms, resources, own));
  });
}
