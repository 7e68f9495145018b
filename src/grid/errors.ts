/** The base of every error that rechunkit raises on purpose. `name` tells the kinds apart, as `instanceof` does. */
export class RechunkitError extends Error {
  override name = "RechunkitError";
}

/** An argument or option is wrong. */
export class ArgumentError extends RechunkitError {
  override name = "ArgumentError";
  /** The argument's name, such as `"targetChunkShape"`. */
  readonly argument: string;
  /** The axis at fault, if it is one axis. */
  readonly axis: number | undefined;

  constructor(message: string, argument: string, axis?: number) {
    super(message);
    this.argument = argument;
    this.axis = axis;
  }
}

/** `maxMem` is too small for the job. */
export class BudgetError extends ArgumentError {
  override name = "BudgetError";
  /** The smallest budget that works, in bytes. */
  readonly minimum: number;

  constructor(message: string, minimum: number) {
    super(message, "maxMem");
    this.minimum = minimum;
  }
}
