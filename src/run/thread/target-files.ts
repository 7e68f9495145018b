import { createHash } from "node:crypto";
import { closeSync, constants, existsSync, mkdirSync, openSync, renameSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import { WAITING_UPLOADS } from "../../schedule/index.js";
import { codeOf, failure, isAbsent } from "../../store/errors.js";
import { writeAt } from "../../store/file-io.js";
import type { MainThreadIo, Places } from "../assignment.js";
import type { Call } from "../rpc.js";
import { writePace } from "./pace.js";
import { WriteBehind, writeInBackground } from "./write-behind.js";

/** Writes a thread's target objects: as files in the target, or in a spool folder from which the main thread uploads. */
export class TargetFiles {
  private readonly uploads: { done: Promise<unknown>; bytes: number }[] = [];
  private readonly behind: WriteBehind;
  private allStored: Promise<void> | undefined;

  constructor(
    private readonly target: Places["target"],
    private readonly io: Call<MainThreadIo>,
    threads: number,
  ) {
    this.behind = new WriteBehind(threads);
  }

  /** Runs `action`, naming the key in any error. */
  guard<Result>(key: string, action: () => Result): Result {
    try {
      return action();
    } catch (error) {
      throw failure(this.target.name, "write", key, error);
    }
  }

  /** Opens an object's file for writing, making its folders. Only `truncate` drops what is there. */
  open(key: string, truncate: boolean): number {
    const flags = constants.O_WRONLY | constants.O_CREAT | (truncate ? constants.O_TRUNC : 0);
    const { workFolder, spooled, folder } = this.target;
    if (workFolder) return openSync(this.partial(key), flags);
    const path = spooled ? this.partial(key) : `${folder}/${key}`;
    try {
      return openSync(path, flags);
    } catch (error) {
      if (codeOf(error) !== "ENOENT") throw error;
      mkdirSync(dirname(path), { recursive: true });
      return openSync(path, flags);
    }
  }

  /** Opens the file of an object that is being made in its place; `undefined` if there is none. */
  reopen(key: string): number | undefined {
    try {
      return openSync(`${this.target.folder}/${key}`, constants.O_RDWR);
    } catch (error) {
      if (isAbsent(error)) return undefined;
      throw error;
    }
  }

  /** Removes such a file. */
  remove(key: string): void {
    rmSync(`${this.target.folder}/${key}`);
  }

  /** Stores a whole object. `bytes` must stay as they are until what it returns has resolved. */
  write(key: string, bytes: Uint8Array): Promise<void> | undefined {
    if (writePace.slow && !this.target.spooled && this.behind.takes(bytes))
      return this.writeBehind(key, bytes);
    // Only opening, closing and moving count. The bytes go to the page cache, or on a network leave when the file is closed.
    const started = performance.now();
    let writing = 0;
    try {
      const fd = this.open(key, true);
      try {
        const opened = performance.now();
        writeAt(fd, bytes, 0);
        writing = performance.now() - opened;
      } finally {
        closeSync(fd);
      }
    } catch (error) {
      throw failure(this.target.name, "write", key, error);
    }
    const upload = this.complete(key, bytes.length);
    writePace.blocked(performance.now() - started - writing, 0);
    return upload;
  }

  /** Says that an object is all fill value, and so must not exist. */
  omit(key: string): Promise<void> | undefined {
    const { folder, resumed, spooled, workFolder } = this.target;
    if (!resumed) return undefined;
    if (spooled) return this.upload(key, undefined, 0);
    const path = `${folder}/${key}`;
    if (!existsSync(path)) return undefined;
    // A move fails once the work folder is gone, so a late writer cannot remove anything either.
    this.guard(key, () => (workFolder ? renameSync(path, this.partial(key)) : rmSync(path, { force: true })));
    return undefined;
  }

  /** Says that an object's file is whole. */
  complete(key: string, bytes: number): Promise<void> | undefined {
    if (this.target.workFolder) this.guard(key, () => this.moveIntoPlace(key));
    return this.target.spooled ? this.upload(key, this.partial(key), bytes) : undefined;
  }

  /** Resolves when everything completed so far is in the target. Undefined if it already is. */
  stored(): Promise<unknown> | undefined {
    return this.allStored;
  }

  /** Waits until everything is in the target. */
  async close(): Promise<void> {
    await this.allStored;
    this.behind.close();
  }

  private writeBehind(key: string, bytes: Uint8Array): Promise<void> {
    const { name, folder, workFolder } = this.target;
    writePace.deferred();
    return this.behind.add(bytes, (copy) =>
      this.after(
        writeInBackground(`${folder}/${key}`, copy, workFolder && this.partial(key)).catch((error) => {
          throw failure(name, "write", key, error);
        }),
      ),
    );
  }

  /** Resolves when this write and all before it have. It rejects only when none of them is still running. */
  private after(write: Promise<void>): Promise<void> {
    const before = this.allStored;
    this.allStored = write.finally(() => before);
    // A failure is reported by whoever waits next.
    this.allStored.catch(() => {});
    return this.allStored;
  }

  /** Where an object is made if not in place. A hash keeps apart keys that this disk would take for one name. */
  private partial(key: string): string {
    return `${this.target.workFolder ?? this.target.folder}/${createHash("sha256").update(key).digest("hex")}`;
  }

  /** The work folder goes when its job ends and is never made again, so a late writer cannot change the target. */
  private moveIntoPlace(key: string): void {
    const [partial, path] = [this.partial(key), `${this.target.folder}/${key}`];
    try {
      renameSync(partial, path);
    } catch (error) {
      if (codeOf(error) !== "ENOENT" || !existsSync(partial)) throw error;
      mkdirSync(dirname(path), { recursive: true });
      renameSync(partial, path);
    }
  }

  private async upload(key: string, file: string | undefined, bytes: number): Promise<void> {
    const uploads = this.uploads;
    uploads.push({ done: this.after(this.io("upload", key, file)), bytes });
    const waitingBytes = () => uploads.reduce((sum, upload) => sum + upload.bytes, 0);
    while (
      uploads.length > WAITING_UPLOADS.files ||
      (uploads.length > 1 && waitingBytes() > WAITING_UPLOADS.bytes)
    ) {
      await uploads.shift()?.done;
    }
  }
}
