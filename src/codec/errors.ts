import { RechunkitError } from "../grid/errors.js";

/** The store is valid, but uses something that rechunkit does not handle. The message names it. */
export class UnsupportedError extends RechunkitError {
  override name = "UnsupportedError";
}

/** Stored bytes or metadata are not what their format says. */
export class CorruptError extends RechunkitError {
  override name = "CorruptError";
}
