import { StoreError } from "./errors.js";
import type { Listing } from "./store.js";

/** True for a relative path that stays inside its store: no empty, `.` or `..` segment, and no NUL. */
export function isKey(key: string): boolean {
  // Windows and some servers take a backslash for a separator, so it must not hide a `..` either.
  return !/(^|\/)(\/|$)|(^|[/\\])\.\.?([/\\]|$)/.test(key) && !key.includes("\0");
}

/** Throws if `key` could lead outside the store called `name`. */
export function checkKey(name: string, key: string): void {
  if (isKey(key)) return;
  throw new StoreError(`${name}: the key ${JSON.stringify(key)} is not a path inside the store.`);
}

/** What the keys inside `folder` start with: `"a/"` for `"a"`, and nothing for the root. */
export function prefixOf(folder: string): string {
  return folder === "" ? "" : `${folder}/`;
}

/**
 * The names that follow `prefix` in a flat set of keys, and begin with `start`.
 * A key that ends in a slash stands for a folder.
 */
export function listingOf(keys: Iterable<string>, prefix: string, start = ""): Listing {
  const files = new Set<string>();
  const folders = new Set<string>();
  for (const key of keys) {
    if (!key.startsWith(prefix + start)) continue;
    const slash = key.indexOf("/", prefix.length);
    if (slash < 0) files.add(key.slice(prefix.length));
    else folders.add(key.slice(prefix.length, slash));
  }
  return { files: [...files].filter(isKey).sort(), folders: [...folders].filter(isKey).sort() };
}

/** A listing's files and folders together; none if there is no listing. */
export function namesIn(listing: Listing | undefined): string[] {
  return listing ? [...listing.files, ...listing.folders] : [];
}
