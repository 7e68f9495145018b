import { ArgumentError, RechunkitError } from "../grid/errors.js";
import type { RefusalList } from "../zarr/index.js";
import { warn } from "./terminal.js";

/** The library names its options; here they are flags. */
function asFlag({ argument, message }: ArgumentError): string {
  if (["source", "target"].includes(argument) || !message.startsWith(`${argument} `)) return message;
  return `--${argument.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}${message.slice(argument.length)}`;
}

/** Told by its shape, so that reporting does not load the reader of metadata. */
const isRefusal = (error: RechunkitError): error is RefusalList => "lines" in error;

/** Reports a failure, and returns the exit code: 2 for bad usage, otherwise 1. */
export function report(error: unknown): number {
  if (error instanceof ArgumentError) {
    warn(`error: ${asFlag(error)}`);
    return 2;
  }
  if (error instanceof RechunkitError) {
    const [first, ...rest] = isRefusal(error) ? error.lines : [error.message];
    for (const line of [`error: ${first}`, ...rest]) warn(line);
  } else for (const line of String(error instanceof Error ? error.stack : error).split("\n")) warn(line);
  return 1;
}
