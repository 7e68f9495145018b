import { statfsSync } from "node:fs";
import { nearestExisting } from "./local-path.js";

/** The types that Linux gives to the file systems of its own disks and memory. */
const LOCAL_TYPES = Object.values({
  ext4: 0xef53,
  xfs: 0x58465342,
  btrfs: 0x9123683e,
  zfs: 0x2fc12fc1,
  f2fs: 0xf2f52010,
  tmpfs: 0x01021994,
  overlay: 0x794c7630,
});

const typeOf = (path: string) => statfsSync(nearestExisting(path)).type >>> 0;

/**
 * Whether a path is known to lie where opening a file takes microseconds. Over a network it takes milliseconds, and so it
 * can on Windows, where a file is scanned each time that it is closed.
 */
export function isOnLocalDisk(path: string): boolean {
  try {
    // macOS numbers its file systems as they load, but its root is on a disk.
    if (process.platform === "darwin") return typeOf(path) === typeOf("/");
    return process.platform === "linux" && LOCAL_TYPES.includes(typeOf(path));
  } catch {
    // Writing there will fail too, with a better message.
    return false;
  }
}
