import type { Store } from "../store/store.js";
import { type Hierarchy, readHierarchy } from "../zarr/hierarchy.js";
import { describeTarget, type Target } from "../zarr/target.js";
import { accessTo } from "./engine.js";
import { checkOptions, type PlanOptions } from "./options.js";
import type { Resources } from "./schedule/buffers.js";
import { type Limits, type Schedule, schedule } from "./schedule/schedule.js";
import { type Pair, verifyDemands } from "./verify/values.js";

/** Everything that is decided before the first write. `copies` and the schedule's routes follow `target.arrays`. */
export interface Job {
  readonly source: Hierarchy;
  readonly target: Target;
  readonly copies: readonly Pair[];
  readonly schedule: Schedule;
  /** The schedule under other limits, of all the copies or of `some`. */
  reschedule(changes: Partial<Limits>, some?: readonly Pair[]): Schedule;
}

/** Reads a source's metadata and decides how to copy it. */
export async function prepareJob(
  store: Store,
  options: PlanOptions,
  access = accessTo(store),
  targetAccess: Resources["source"] = "local",
): Promise<Job> {
  const limits = { ...checkOptions(options), source: access, overhead: store.overheadBytes };
  const source = await readHierarchy(store);
  const target = describeTarget(source, options);
  const copies = target.arrays.map(({ source: node, layout, sel }) => ({
    source: node.layout,
    target: layout,
    sel,
    type: node.type,
  }));
  const reschedule: Job["reschedule"] = (changes, some = copies) =>
    schedule(
      some,
      { ...limits, ...changes },
      options.verify ? verifyDemands(some, [access, targetAccess]) : [],
    );
  return { source, target, copies, schedule: reschedule({}), reschedule };
}
