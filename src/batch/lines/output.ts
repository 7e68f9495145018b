import { lstat, mkdir, mkdtemp, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { LinesError } from "./errors.js";

/** Throws if something is at this path, unless it is a plain file that may be replaced. */
export async function checkVacant(path: string, overwrite: boolean): Promise<void> {
  const stats = await lstat(path).catch(() => undefined);
  if (!stats || (overwrite && stats.isFile())) return;
  throw new LinesError(
    stats.isFile()
      ? `${path} exists. Give overwrite: true to replace it, or write elsewhere.`
      : `${path} exists and is not a plain file. Write elsewhere.`,
  );
}

/**
 * Lets `write` make files in a hidden folder, then moves those that it names into `folder`. So a failure to read or
 * write leaves nothing that looks complete, and harms nothing that was there.
 */
export async function publish(
  folder: string,
  overwrite: boolean,
  write: (draft: string) => Promise<readonly string[]>,
): Promise<string[]> {
  await mkdir(folder, { recursive: true });
  const draft = await mkdtemp(join(folder, ".rechunkit-"));
  const claimed: string[] = [];
  try {
    const names = await write(draft);
    // The first chunk comes last: if the process dies here, joining sees a gap and not a shorter file.
    for (const name of names.toReversed()) {
      const path = join(folder, name);
      if (!overwrite) {
        // Renaming would replace a file that has appeared meanwhile.
        await writeFile(path, "", { flag: "wx" }).catch(async (error) => {
          await checkVacant(path, false);
          throw error;
        });
        claimed.push(path);
      }
      await rename(join(draft, name), path);
    }
    return names.map((name) => join(folder, name));
  } catch (error) {
    for (const path of claimed) await rm(path, { force: true });
    throw error;
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
}
