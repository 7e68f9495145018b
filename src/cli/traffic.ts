import { formatBytes } from "../grid/bytes.js";
import type { ComparedPlan } from "./comparison.js";
import { counted } from "./format.js";

/** What the network and the local disk will carry, in a sentence each. */
export function trafficLines({ remote, spoolBytes }: ComparedPlan): string[] {
  const lines = [
    `For a remote target, uploads wait in at most ${formatBytes(spoolBytes, Math.ceil)} of local disk.`,
  ];
  if (!remote) return lines;
  const { requests, bytes, estimated } = remote;
  const size = bytes === null ? ", but does not tell its objects' sizes" : ` and send ${formatBytes(bytes)}`;
  return [
    `The source will get ${estimated ? "about " : ""}${counted(requests, "request")}${size}.`,
    ...lines,
  ];
}
