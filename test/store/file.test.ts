import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { fileStore } from "../../src/store/file.js";
import { tempFolder } from "../temp.js";
import { expectBytes, folderOf, messageOf, noise, readContract, writeContract } from "./contract.js";

vi.mock("node:fs", async (original) => {
  const real = await original<typeof fs>();
  return { ...real, renameSync: vi.fn(real.renameSync) };
});

readContract((objects) => fileStore(folderOf(objects)));
writeContract(() => fileStore(join(tempFolder(), "new", "out.zarr")));

test("a folder, or a path through a file, is no object", async () => {
  const store = fileStore(folderOf({ "a/0": noise(3) }));
  expect(await store.get("a", 9)).toBeUndefined();
  expect(await store.get("a/0/zarr.json", 9)).toBeUndefined();
});

test("links are followed", async () => {
  const other = folderOf({ "b/0": noise(3) });
  const folder = tempFolder();
  fs.symlinkSync(join(other, "b"), join(folder, "array"));
  fs.symlinkSync(join(other, "b/0"), join(folder, "file"));
  expect(await fileStore(folder).list?.("")).toEqual({ files: ["file"], folders: ["array"] });
  expectBytes(await fileStore(folder).get("array/0", 3), noise(3));
});

test.each([
  ["its own folder", { "a/loop": "." }, "a"],
  ["the root", { "a/loop": ".." }, "a"],
  ["a folder above the root", { "a/loop": "../.." }, "a"],
  ["a folder that links back", { "a/next": "../b", "b/loop": "../a" }, "a/next"],
  ["itself", { "a/loop": "loop" }, "a"],
])("a link to %s is an error that names it", async (_, links, listed) => {
  const folder = folderOf({ "a/0": noise(1), "b/0": noise(1) });
  for (const [link, target] of Object.entries(links)) fs.symlinkSync(target, join(folder, link));
  expect(await messageOf(fileStore(folder).list?.(listed))).toContain(`${listed}/loop`);
});

test("a broken link or a FIFO is an error, not an absent chunk or a wait", async () => {
  const folder = tempFolder();
  fs.symlinkSync("gone", join(folder, "0"));
  execFileSync("mkfifo", [join(folder, "1")]);
  const store = fileStore(folder);
  expect(await messageOf(store.get("0", 9))).toMatch(/link to a file that does not exist/);
  expect(await messageOf(store.read("1", undefined, noise(9)))).toMatch(/not a regular file/);
  expect(await messageOf(store.download("1", join(folder, "copy")))).toMatch(/not a regular file/);
});

test("a failed write keeps the old object and leaves nothing else", async () => {
  const folder = folderOf({ "0": noise(3) });
  vi.mocked(fs.renameSync).mockImplementationOnce(() => {
    throw new Error("no space left on device");
  });
  expect(await messageOf(fileStore(folder).set("0", noise(5)))).toMatch(/write 0 in .*no space/);
  expect(fs.readdirSync(folder)).toEqual(["0"]);
  expectBytes(fs.readFileSync(join(folder, "0")), noise(3));
});

test("an upload from another device is copied", async () => {
  const [from, to] = [folderOf({ shard: noise(50) }), tempFolder()];
  vi.mocked(fs.renameSync).mockImplementationOnce(() => {
    throw Object.assign(new Error("cross-device link"), { code: "EXDEV" });
  });
  await fileStore(to).upload("c/0", join(from, "shard"));
  expect([fs.readdirSync(from), fs.readdirSync(join(to, "c"))]).toEqual([[], ["0"]]);
  expectBytes(fs.readFileSync(join(to, "c/0")), noise(50));
});
