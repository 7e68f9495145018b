import { StoreError } from "./errors.js";

/** True for a relative path that stays inside its store: no empty, `.` or `..` segment, and no NUL. */
export function isKey(key: string): boolean {
  // Windows and some servers take a backslash for a separator, so it must not hide a `..` either.
  return !/(^|\/)(\/|$)|(^|[/\\])\.\.?([/\\]|$)/.test(key) && !key.includes("\0");
}

/** Returns `key`, or throws if it could lead outside the store called `name`. */
export function checkKey(name: string, key: string): string {
  if (isKey(key)) return key;
  throw new StoreError(`${name}: the key ${JSON.stringify(key)} is not a path inside the store.`);
}

/** What the keys inside `folder` start with: `"a/"` for `"a"`, and nothing for the root. */
export function prefixOf(name: string, folder: string): string {
  return folder === "" ? "" : `${checkKey(name, folder)}/`;
}
