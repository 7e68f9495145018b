import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { type Browser, chromium } from "playwright-core";

/** Keep the browser from calling home, so that tests pass without a network. */
const FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

/** Starts the `chromium` on PATH, or the browser that RECHUNKIT_CHROMIUM names, headless. The caller closes it. */
export function launchChromium(): Promise<Browser> {
  const onPath = (process.env.PATH ?? "").split(delimiter).map((folder) => join(folder, "chromium"));
  const executablePath = process.env.RECHUNKIT_CHROMIUM ?? onPath.find((file) => existsSync(file));
  if (executablePath === undefined) {
    throw new Error("No chromium on PATH. Install it, or name a browser in RECHUNKIT_CHROMIUM.");
  }
  return chromium.launch({ executablePath, args: FLAGS });
}
