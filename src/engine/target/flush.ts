import { execFile } from "node:child_process";
import { open, opendir, stat } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { codeOf, failure } from "../../store/errors.js";
import { eachAtOnce } from "../at-once.js";

/** Up to this many files are flushed one by one, which spares a small job the wait for other programs' writes. */
const FEW_FILES = 200;
/** File times are coarse, and a file server has its own clock. */
const CLOCK_SLACK_MILLISECONDS = 60_000;

/** Waits until a file, or a folder's list of names, is on the disk. One that is gone needs no flush. */
export async function flushPath(path: string): Promise<void> {
  try {
    // Windows flushes only what is open for writing.
    const handle = await open(path, process.platform === "win32" ? "r+" : "r");
    await handle.sync().finally(() => handle.close());
  } catch (error) {
    // Some systems cannot flush a folder, and some file systems nothing at all.
    if (!["ENOENT", "EISDIR", "EPERM", "EINVAL", "ENOTSUP"].includes(codeOf(error) ?? "")) throw error;
  }
}

async function* pathsIn(folder: string): AsyncGenerator<string> {
  for await (const entry of await opendir(folder)) {
    if (entry.isDirectory()) yield* pathsIn(join(folder, entry.name));
    else yield join(folder, entry.name);
  }
  yield folder;
}

/** Flushes what a job writes under one folder. */
export class Flusher {
  readonly #folder: string;
  #wholeFileSystem: boolean;
  #flushedAt = 0;

  /** `files` is about how many the folder will hold. */
  constructor(folder: string, files: number) {
    this.#folder = folder;
    this.#wholeFileSystem = process.platform === "linux" && files > FEW_FILES;
  }

  /** Waits until everything that was written before the call is on the disk. */
  async flush(): Promise<void> {
    try {
      if (this.#wholeFileSystem) this.#wholeFileSystem = await this.#flushFileSystem();
      if (!this.#wholeFileSystem) await this.#flushEach();
    } catch (error) {
      throw failure(this.#folder, "flush", "", error);
    }
  }

  /** One `syncfs` costs a fraction of an `fsync` for each file, but Node reaches it only through `sync`. */
  async #flushFileSystem(): Promise<boolean> {
    // A Ctrl-C goes to the whole process group, and must not read as a failed disk.
    const sync = () =>
      promisify(execFile)("sync", ["-f", this.#folder], { env: { ...process.env, LC_ALL: "C" } });
    return sync()
      .catch((error: { signal?: string }) => (error.signal ? sync() : Promise.reject(error)))
      .then(
        () => true,
        (error: { stderr?: string }) => {
          if (/error syncing/.test(error.stderr ?? "")) throw new Error(error.stderr?.trim());
          return false;
        },
      );
  }

  async #flushEach(): Promise<void> {
    const started = Date.now();
    const since = this.#flushedAt - CLOCK_SLACK_MILLISECONDS;
    await eachAtOnce(pathsIn(this.#folder), async (path) => {
      const stats = since > 0 ? await stat(path).catch(() => undefined) : undefined;
      if (!stats || stats.mtimeMs >= since) await flushPath(path);
    });
    this.#flushedAt = started;
  }
}
