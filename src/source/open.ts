import { ArgumentError } from "../grid/errors.js";
import { openInputs } from "../store/inputs.js";
import type { SourceLocation } from "../store/location.js";
import type { Scope } from "../store/scope.js";
import type { StoreOptions } from "../store/store.js";
import { type Hierarchy, readHierarchy, type Skips, surveyHierarchy } from "../zarr/index.js";
import type { Choosing } from "./choose/choice.js";
import type { ChoiceRequest, WhereSpec } from "./choose/request.js";
import type { JoinRequest } from "./join/join.js";
import type { Source } from "./source.js";

/**
 * Opens what `findInputs` found as one dataset, for as long as the scope lasts. To `"describe"` it, nodes that cannot
 * be read are listed and not refused.
 */
export async function openDatasetSource(
  scope: Scope,
  found: readonly SourceLocation[],
  options: StoreOptions & JoinRequest & ChoiceRequest,
  purpose: "read" | "describe" = "read",
): Promise<Source> {
  const open = (choosing: Choosing) => openWhole(scope, found, options, purpose, choosing);
  if ((options.include ?? options.exclude ?? options.where) === undefined) return open({});
  return scope.wait((await import("./choose/choice.js")).openChosen(options, open));
}

async function openWhole(
  scope: Scope,
  found: readonly SourceLocation[],
  options: StoreOptions & JoinRequest,
  purpose: "read" | "describe",
  choosing: Choosing,
): Promise<Source> {
  const { inputs, overheadBytes } = await openInputs(scope, found, options);
  const [input] = inputs;
  if (inputs.length > 1 || !("store" in input) || options.join !== undefined || options.unpack) {
    if (inputs.some((one) => "store" in one && one.store.decoded)) {
      const message =
        "A function or an array in memory cannot be joined, unpacked or appended. Copy it to a store first.";
      throw new ArgumentError(message, "source");
    }
    // A plain copy of one store starts sooner without the parser and the join.
    const { combineInputs } = await import("./join/inputs.js");
    const source = await scope.wait(combineInputs(inputs, options, purpose, scope.signal, choosing));
    return { ...source, overheadBytes: overheadBytes + source.overheadBytes };
  }
  const { store } = input;
  const read = async (skips?: Skips) => {
    if (purpose === "read") return { hierarchy: await readHierarchy(store, skips), unsupported: [] };
    const { unsupported, ...hierarchy } = await surveyHierarchy(store, skips);
    return { hierarchy, unsupported };
  };
  const { hierarchy: stated, unsupported } = await scope.wait<Pick<Source, "hierarchy" | "unsupported">>(
    choosing.arrays?.ofStore(store, read) ?? read(),
  );
  const hierarchy = store.decoded ? asDecoded(stated) : stated;
  const formats = [store.decoded ? "array" : `Zarr v${hierarchy.format}`];
  return { name: store.name, inputs, store, formats, hierarchy, unsupported, join: undefined, overheadBytes };
}

function asDecoded(hierarchy: Hierarchy): Hierarchy {
  const arrays = hierarchy.arrays.map((node) => ({
    ...node,
    stored: { ...node.layout, codecs: [], wholeChunks: true },
  }));
  return { ...hierarchy, arrays };
}

/** The first and last value, the step and the calendar of each of a source's coordinates. */
export async function coordinatesOf(source: Source) {
  return (await import("./choose/summary.js")).summariseCoordinates(source);
}

/** The same source, of which only some ranges of coordinate values are taken. */
export async function narrowed(source: Source, where: WhereSpec): Promise<Source> {
  return (await import("./choose/choice.js")).openChosen({ where }, async () => source);
}

/** The code that compares sources with a store that is to grow, which other jobs need not wait for. */
export const loadAppending = () => import("./append/addition.js");

/** The code that checks where a join has put its sources. */
export const loadPlaceCheck = () => import("./join/places.js");
