import { RechunkitError } from "../../grid/errors.js";

/** A file is not as the call needs it: undecodable, missing from a series of chunks, or in the way. */
export class LinesError extends RechunkitError {
  override name = "LinesError";
}
