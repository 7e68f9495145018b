import { volume } from "../grid/box.js";
import { machineMemory, PassRunner, Pool } from "../run/index.js";
import { clientBytesOf, settleResources } from "../schedule/index.js";
import { accessTo, accessToStore, namesOf, type Source } from "../source/index.js";
import { targetOptions } from "../store/access.js";
import type { Location } from "../store/location.js";
import { openSource } from "../store/open.js";
import { Scope } from "../store/scope.js";
import type { Store } from "../store/store.js";
import { checkOptions, type Settings, VERIFY_OPTIONS, type VerifyOptions } from "./options.js";
import { type Unchecked, uncheckedOf } from "./result.js";
import { openSources, type Sources } from "./sources.js";
import type { Difference } from "./verify/difference.js";
import { compareMetadata } from "./verify/metadata.js";
import { checkPlaces, ValueCheck, verifyDemands } from "./verify/values.js";

/** What `verifyStore` found. */
export interface VerifyResult extends Unchecked {
  readonly equal: boolean;
  readonly difference: Difference | null;
  /** The arrays whose values were compared; none if the metadata differs. */
  readonly arrays: readonly {
    readonly path: string;
    readonly shape: readonly number[];
    readonly bytes: number;
  }[];
}

/** `verifyStore` on open stores, with a pool that has not been used. */
export async function compareStores(
  scope: Scope,
  from: Source,
  to: Store,
  pool: Pool,
  { maxMem, autoMem, threads, select, onProgress }: Settings,
): Promise<VerifyResult> {
  const pairs = await scope.wait(compareMetadata(from.store, from.hierarchy, to, select));
  if (!Array.isArray(pairs))
    return { equal: false, difference: pairs, arrays: [], ...uncheckedOf(from.hierarchy) };
  const limits = {
    maxMem,
    autoMem,
    threads,
    source: accessTo(from),
    overhead: from.overheadBytes,
    clientBytes: clientBytesOf([...namesOf(from), to.name]),
    machineBytes: machineMemory().total,
  };
  const resources = settleResources(verifyDemands(pairs, [accessTo(from), accessToStore(to)]), limits);
  const check = new ValueCheck(pairs, from, to, resources);
  const difference =
    (await check.run(scope, new PassRunner(pool, resources, check.passes), onProgress)) ??
    (await checkPlaces(scope, pairs, from.hierarchy.arrays, from, to));
  const arrays = pairs.map(({ target, sel }) => ({
    path: target.path,
    shape: target.shape,
    bytes: volume(sel) * target.itemSize,
  }));
  return { equal: !difference, difference: difference ?? null, arrays, ...uncheckedOf(from.hierarchy) };
}

/**
 * Compares a copy with its source, or with a selection of it: the metadata, then every value bit for bit.
 * Chunks, shards, codecs, byte order and the Zarr version may differ. Each chunk is read once if they are equal.
 *
 * @example const { equal, difference } = await verifyStore("era5.zarr", "series.zarr");
 */
export async function verifyStore(
  source: Sources,
  target: Location,
  options: VerifyOptions = {},
): Promise<VerifyResult> {
  const settings = checkOptions(options, VERIFY_OPTIONS);
  return Scope.run(options.signal, async (scope) => {
    const from = await openSources(scope, source, settings);
    const to = scope.own(await openSource(target, targetOptions(from.locations, options), "target"));
    return compareStores(scope, from, to, scope.own(new Pool()), settings);
  });
}
