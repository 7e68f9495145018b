import { RechunkitError } from "../../grid/errors.js";

/** The first way in which a copy differs from its source. */
export interface Difference {
  /** The array, group or other file; `""` at the root. */
  readonly path: string;
  /** The first item that differs, in the copy's coordinates; `null` if the difference is not in the values. */
  readonly index: readonly number[] | null;
  readonly message: string;
}

/** A difference whose message starts with the node's name. */
export function differenceAt(path: string, text: string, index: readonly number[] | null = null): Difference {
  return { path, index, message: `${path || "/"}: ${text}` };
}

/** A copy that was made with `verify` differs from its source. */
export class VerifyError extends RechunkitError {
  override name = "VerifyError";
  readonly difference: Difference;

  constructor(difference: Difference) {
    super(`The copy differs from its source. ${difference.message}`);
    this.difference = difference;
  }
}
