import { readSync, writeSync } from "node:fs";

/** Node refuses to move 2 GiB in one call. */
const MOST_BYTES = 2 ** 30;

/** Fills `into` from a position, or as much of it as the file has. Returns the bytes read. */
export function readAt(fd: number, into: Uint8Array, position: number): number {
  let done = 0;
  while (done < into.length) {
    const count = readSync(fd, into, done, Math.min(into.length - done, MOST_BYTES), position + done);
    if (count === 0) break;
    done += count;
  }
  return done;
}

/** Writes all of `bytes` at a position. */
export function writeAt(fd: number, bytes: Uint8Array, position: number): void {
  for (let done = 0; done < bytes.length; ) {
    done += writeSync(fd, bytes, done, Math.min(bytes.length - done, MOST_BYTES), position + done);
  }
}
