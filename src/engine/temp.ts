import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join, resolve } from "node:path";
import { formatBytes } from "../grid/bytes.js";
import { failure, StoreError } from "../store/errors.js";
import type { Store } from "../store/store.js";

/** The longest leading part of a path that exists. */
export function nearestExisting(path: string): string {
  return fs.existsSync(path) || path === dirname(path) ? path : nearestExisting(dirname(path));
}

/** The folder in which a job's temporary folder goes. Throws unless it can take `bytes`. */
export function checkTempParent(target: Store, tempDir: string | undefined, bytes: number): string {
  const parent = resolve(tempDir ?? (target.folder === undefined ? tmpdir() : dirname(target.folder)));
  const existing = nearestExisting(parent);
  try {
    if (!fs.statSync(existing).isDirectory()) throw new Error(`${existing} is not a folder`);
    fs.accessSync(existing, fs.constants.W_OK);
  } catch (error) {
    const { message } = failure(parent, "keep scratch in", "", error);
    throw new StoreError(`${message}. Name another place with --temp-dir.`, { cause: error });
  }
  const { bavail, bsize } = fs.statfsSync(existing);
  if (bytes <= bavail * bsize) return parent;
  throw new StoreError(
    `Two passes need ${formatBytes(bytes)} of scratch, but ${parent} has ${formatBytes(bavail * bsize)} free. ` +
      "Name a larger place with --temp-dir, or use --passes 1.",
  );
}

/** Makes a job's own temporary folder. */
export function makeTempFolder(parent: string, target: Store): string {
  try {
    fs.mkdirSync(parent, { recursive: true });
    const name = target.folder === undefined ? "" : `${basename(target.folder).slice(0, 50)}.`;
    return fs.mkdtempSync(join(parent, `${name}rechunkit-scratch-`));
  } catch (error) {
    throw failure(parent, "keep scratch in", "", error);
  }
}
