import FileSystemStore from "@zarrita/storage/fs";
import { describe, expect, test } from "vitest";
import { openSource, openTarget } from "../../src/store/open.js";
import { tempFolder } from "../temp.js";
import { expectBytes, folderOf, messageOf, noise, readContract, writeContract } from "./contract.js";

describe("a Map", () => {
  readContract((objects) =>
    openSource(new Map(Object.entries(objects).map(([key, bytes]) => [`/${key}`, bytes]))),
  );
  writeContract(() => openTarget(new Map()));
});

describe("zarrita's FileSystemStore", () => {
  // It pads a range that passes the end with zeros, so only ranges inside an object can be compared.
  readContract((objects) => openSource(new FileSystemStore(folderOf(objects))), {
    lists: false,
    clips: false,
  });
  writeContract(() => openTarget(new FileSystemStore(tempFolder())));
});

test("a getRange that ignores the range still gives the right bytes", async () => {
  const store = await openSource({ get: () => noise(50), getRange: () => noise(50) });
  const into = new Uint8Array(50);
  expect(await store.read("shard", { offset: 3, length: 7 }, into)).toEqual({ length: 7, size: 50 });
  expectBytes(into.subarray(0, 7), noise(50).subarray(3, 10));
});

test("what the object throws, or gives in place of bytes, is an error that names the key", async () => {
  const throwing = await openSource({ get: () => Promise.reject(new Error("offline")) });
  expect(await messageOf(throwing.get("a/0", 9))).toMatch(/a\/0.*offline/);
  const wrong = await openSource(new Map([["/a/0", "text"]]));
  expect(await messageOf(wrong.get("a/0", 9))).toMatch(/a\/0.*Uint8Array/);
});

test("close ends a call that the object never answers", async () => {
  const store = await openSource({ get: () => new Promise(() => {}) });
  const waiting = messageOf(store.get("0", 9));
  await store.close();
  expect(await waiting).toMatch(/closed/);
});

test("deleting is an error only where an object would stay", async () => {
  const store = await openTarget({ get: (key) => (key === "/0" ? noise(1) : undefined), set() {} });
  await store.delete("1");
  expect(await messageOf(store.delete("0"))).toMatch(/no delete method/);
});
