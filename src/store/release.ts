import { MessageChannel } from "node:worker_threads";

const { port1: nowhere } = new MessageChannel();
nowhere.close();

/**
 * Frees a stream's piece now, if it has its memory to itself. Left to the collector, spent pieces pile up
 * to about 90 MiB and every new one faults in fresh pages. Memory sent to a closed port is dropped at once.
 */
export function release(piece: Uint8Array): void {
  const { buffer, length } = piece;
  if (length >= 2 ** 14 && length === buffer.byteLength) nowhere.postMessage(null, [buffer as ArrayBuffer]);
}
