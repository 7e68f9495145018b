import { existsSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, join, resolve, sep } from "node:path";
import { entriesIn } from "./file-io.js";

/** A path with the links in its existing part resolved. */
export function realPath(path: string): string {
  const whole = resolve(path);
  if (existsSync(whole)) return realpathSync.native(whole);
  return whole === dirname(whole) ? whole : join(realPath(dirname(whole)), basename(whole));
}

/** Whether `inner` is `outer` or lies in it. Folders go by identity, so second mounts and letter case do not hide it. */
export function contains(outer: string, inner: string): boolean {
  const identity = (path: string) => {
    const stats = existsSync(path) ? statSync(path, { bigint: true }) : undefined;
    return stats?.ino ? `${stats.dev} ${stats.ino}` : path;
  };
  const wanted = identity(realPath(outer));
  for (let path = realPath(inner); ; path = dirname(path)) {
    if (identity(path) === wanted) return true;
    if (path === dirname(path)) return false;
  }
}

/** Every link in a folder and in those that it leads to. */
export function* linksIn(folder: string, seen: Set<string>): Generator<string> {
  const real = realPath(folder);
  if (seen.has(real) || !statSync(real, { throwIfNoEntry: false })?.isDirectory()) return;
  seen.add(real);
  for (const entry of entriesIn(real)) {
    if (entry.isFile()) continue;
    const path = real + sep + entry.name;
    if (entry.isSymbolicLink()) yield path;
    yield* linksIn(path, seen);
  }
}

/** The longest leading part of a path that exists. */
export function nearestExisting(path: string): string {
  return existsSync(path) || path === dirname(path) ? path : nearestExisting(dirname(path));
}
