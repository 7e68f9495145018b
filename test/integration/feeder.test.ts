import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { ChunkingFeeder } from "../../src/batch/index.js";
import { tempFolder } from "../temp.js";

/** Puts 0 to 9 by twos to a module with this text, which can call `log`. */
async function feed(text, workers) {
  const folder = tempFolder();
  const [module, logFile] = [join(folder, "consumer.mjs"), join(folder, "log")];
  writeFileSync(logFile, "");
  writeFileSync(
    module,
    `import { appendFileSync } from "node:fs";
    import { threadId } from "node:worker_threads";
    const log = (item) => appendFileSync(${JSON.stringify(logFile)}, threadId + " " + item + "\\n");
    ${text}`,
  );
  const feeder = new ChunkingFeeder(pathToFileURL(module), 2, { workers });
  for (let item = 0; item < 10; item++) await feeder.put(item).catch(() => {});
  const error = await feeder.close().catch((error) => error);
  const rows = [...readFileSync(logFile, "utf8").matchAll(/(\d+) (\d+)/g)];
  return { error, threads: new Set(rows.map((row) => row[1])), items: rows.map((row) => Number(row[2])) };
}

test("a module consumes on its own threads, and may put", async () => {
  const { error, threads, items } = await feed(
    `export default async (chunk, feeder) => {
      for (const item of chunk) { log(item); if (item < 10) await feeder.put(item + 10); }
    };`,
    2,
  );
  expect([error, threads.size, threads.has("0")]).toEqual([undefined, 2, false]);
  expect(items.sort((a, b) => a - b)).toEqual([...Array(20).keys()]);
});

test.each([
  ['throw Object.assign(new RangeError("full"), { code: "FULL" })', { name: "RangeError", code: "FULL" }],
  ["process.exit(3)", { message: expect.stringContaining("exited with code 3") }],
])("a thread's %s hands back the rest", async (statement, cause) => {
  const { error, items } = await feed(
    `export default (chunk) => { if (chunk[0] === 4) ${statement}; chunk.forEach(log); };`,
    1,
  );
  expect(error).toMatchObject({ name: "FeederError", cause, undelivered: [4, 5, 6, 7, 8, 9] });
  expect(items).toEqual([0, 1, 2, 3]);
});

test.each([
  ["export const other = 1;", "default export"],
  ['import "./missing.mjs";', "missing.mjs"],
])("the module %s hands back everything", async (text, message) => {
  const { error } = await feed(text, 2);
  expect(error.message).toContain(message);
  expect(error.undelivered).toEqual([...Array(10).keys()]);
});

test("an item that cannot be sent to a thread is handed back", async () => {
  const feeder = new ChunkingFeeder(new URL("data:text/javascript,export default () => {}"), 2);
  await feeder.put(feed);
  await expect(feeder.close()).rejects.toMatchObject({ undelivered: [feed] });
});
