import { mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { removeTree } from "../engine/target/contents.js";
import { failure } from "../store/errors.js";
import type { WritableStore } from "../store/store.js";

/**
 * Runs `use` with a new folder in which to make a store's objects: inside the job's folder `within` if the store is
 * local, so that they can be moved into place, and otherwise in the system's temporary folder.
 */
export async function withDesk<Result>(
  store: WritableStore,
  within: string,
  use: (desk: string) => Promise<Result>,
): Promise<Result> {
  const prefix =
    store.folder === undefined ? join(tmpdir(), "rechunkit-") : join(store.folder, within, "desk-");
  let desk: string;
  try {
    desk = mkdtempSync(prefix);
  } catch (error) {
    throw failure(dirname(prefix), "write in", "", error);
  }
  return use(desk).finally(() => removeTree(desk));
}
