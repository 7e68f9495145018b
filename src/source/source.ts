import type { Input } from "../store/inputs.js";
import type { Store } from "../store/store.js";
import type { Hierarchy } from "../zarr/index.js";
import type { Along, Run } from "./join/survey.js";

/** What a job reads, as one dataset. It is open for as long as the scope that opened it. */
export interface Source {
  /** As messages show it. */
  readonly name: string;
  /** In the order in which they were found. A layout's `origin.index` counts in these. */
  readonly inputs: readonly Input[];
  /** The store of layouts that have no `origin`, and of the hierarchy's other `files`. */
  readonly store: Store | undefined;
  /** Such as `"Zarr v2"` or `"NetCDF-4"`: each kind among the inputs. */
  readonly formats: readonly string[];
  readonly hierarchy: Hierarchy;
  /** Nodes that cannot be read. Only a source that is opened for `info` has any: otherwise they are refused. */
  readonly unsupported: readonly { readonly path: string; readonly reason: string }[];
  /** Set if inputs were joined. The values are the coordinate's, as people write them; `null` if there is none. */
  readonly join:
    | { readonly dimension: string; readonly first: string | null; readonly last: string | null }
    | undefined;
  /** Set if several inputs were joined: each array that lies along the dimension. */
  readonly along?: ReadonlyMap<string, Along> | undefined;
  /** Set if it is opened for an append: each joined array as its inputs store it. */
  readonly runs?: ReadonlyMap<string, Run> | undefined;
  /** Set if arrays were chosen: the arrays and whole groups that were not. */
  readonly leftOut?: readonly string[];
  /** The memory that manifests and the inputs hold, which the budget pays for. */
  readonly overheadBytes: number;
}
