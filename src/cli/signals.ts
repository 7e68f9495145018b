import { RechunkitError } from "../grid/errors.js";

/** Aborts at the first SIGINT or SIGTERM. */
export function stopSignal(): AbortSignal {
  const stop = new AbortController();
  // npm passes on a signal that the terminal has already sent, so a second one must not cut the stop short.
  for (const name of ["SIGINT", "SIGTERM"])
    process.on(name, () => stop.abort(new RechunkitError(`Stopped by ${name}.`)));
  return stop.signal;
}
