import { RechunkitError } from "../grid/errors.js";

/** npm passes on a signal that the terminal has already sent, so one this soon after the first is the same. */
const ECHO_MILLISECONDS = 1000;

/** Aborts at the first SIGINT or SIGTERM. A later one ends the process at once. */
export function stopSignal(): AbortSignal {
  const stop = new AbortController();
  let first: number | undefined;
  for (const name of ["SIGINT", "SIGTERM"]) {
    process.on(name, () => {
      first ??= performance.now();
      if (performance.now() - first > ECHO_MILLISECONDS) process.exit(1);
      stop.abort(new RechunkitError(`Stopped by ${name}.`));
    });
  }
  return stop.signal;
}
