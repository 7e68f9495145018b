import { RechunkitError } from "../grid/errors.js";

/** A store could not be read or written. The message names the place, the key and the cause. */
export class StoreError extends RechunkitError {
  override name = "StoreError";
}
