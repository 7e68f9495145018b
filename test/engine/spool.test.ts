// The local disk in which a remote target's objects wait.
import { existsSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { planStore, rechunkStore } from "../../src/engine/index.js";
import { tempFolder } from "../temp.js";
import { arrayDocument, put } from "./plain-zarr.js";
import { sample } from "./sample.js";

const disk = vi.hoisted(() => ({ pretend: {} }));
vi.mock("node:fs", async (original) => {
  const real = await original();
  return { ...real, statfsSync: (path) => ({ ...real.statfsSync(path), ...disk.pretend }) };
});

const MIB = 2 ** 20;
const [EXT4, TMPFS] = [0xef53, 0x01021994];

test.each([
  ["a disk with room", EXT4, 100, 16, undefined],
  ["a disk without", EXT4, 3, 16, /^Uploads may take up to \d+.* MiB, but .* has 3 MiB for them.*--temp-dir/],
  ["memory", TMPFS, 100, 16, /^Uploads may take up to .*held in memory, beyond --max-mem.*--temp-dir/],
  ["memory, if they are small", TMPFS, 100, 1, undefined],
])("uploads that wait in %s get a notice only if they should", async (_, type, freeMib, chunkMib, notice) => {
  disk.pretend = { type, bsize: MIB, bavail: freeMib };
  onTestFinished(() => void Object.assign(disk, { pretend: {} }));
  const [source, tempDir] = [tempFolder(), tempFolder()];
  put(source, "zarr.json", arrayDocument({ shape: [2, chunkMib * MIB], chunks: [2, MIB], dtype: "uint8" }));
  const options = { chunks: [1, -1], threads: 1, passes: 1, tempDir };
  const about = ({ notices }) => notices.filter((text) => text.includes("Uploads"));
  expect((await planStore(source, options)).spoolBytes).toBeGreaterThanOrEqual(2 * chunkMib * MIB);
  expect(about(await rechunkStore(source, new Map(), options))).toEqual(
    notice ? [expect.stringMatching(notice)] : [],
  );
  expect(about(await rechunkStore(source, join(tempFolder(), "out"), options))).toEqual([]);
});

test("a resumed job clears the spool that a killed one left, before it uploads anything", async () => {
  const [{ source }, tempDir] = [await sample(), tempFolder()];
  const options = { chunks: [4, 5, 5], threads: 1, tempDir };
  const [whole, target] = [new Map(), new Map()];
  await rechunkStore(source, whole, options);
  const watch = (onChunk) => {
    target.set = (key, bytes) => {
      if (key.startsWith("/c/")) onChunk();
      return Map.prototype.set.call(target, key, bytes);
    };
  };
  watch(() => {
    throw new Error("Down.");
  });
  await expect(rechunkStore(source, target, options)).rejects.toThrow("Down.");
  // A failure tidies up, and a kill does not.
  const { temp } = JSON.parse(Buffer.from(target.get("/.rechunkit-progress.json")));
  const stale = join(temp, "spool", "stale");
  mkdirSync(join(temp, "spool"), { recursive: true });
  writeFileSync(stale, "torn");
  const seen = new Set();
  watch(() => seen.add(existsSync(stale)));
  expect(await rechunkStore(source, target, { ...options, resume: true })).toMatchObject({ resumed: true });
  expect([[...seen], readdirSync(tempDir)]).toEqual([[false], []]);
  expect(new Map(target)).toEqual(whole);
});
