import { ArgumentError, RechunkitError } from "../grid/errors.js";
import { warn } from "./terminal.js";

/** The library names its options; here they are flags. */
function asFlag({ argument, message }: ArgumentError): string {
  if (["source", "target"].includes(argument) || !message.startsWith(`${argument} `)) return message;
  return `--${argument.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}${message.slice(argument.length)}`;
}

/** Reports a failure, and returns the exit code: 2 for bad usage, otherwise 1. */
export function report(error: unknown): number {
  if (error instanceof ArgumentError) {
    warn(`error: ${asFlag(error)}`);
    return 2;
  }
  if (error instanceof RechunkitError) warn(`error: ${error.message}`);
  else for (const line of String(error instanceof Error ? error.stack : error).split("\n")) warn(line);
  return 1;
}
