import { build } from "esbuild";
import { expect, onTestFinished, test } from "vitest";
import { launchChromium } from "./chromium.js";
import { root } from "./clone.js";

const PAGE_SCRIPT = `
import ndarray from "ndarray";
import { rechunker, rechunkerAsync } from "rechunkit";

const shape = [31, 31, 31];
const array = ndarray(Int32Array.from({ length: 31 ** 3 }, (_, i) => i), shape);
const job = { shape, dtype: "int32", sourceChunkShape: [5, 2, 4], targetChunkShape: [4, 5, 3], maxMem: 2000 };

async function run(generator) {
  const found = { reads: 0, writes: 0, right: 0 };
  const source = (box) => {
    found.reads++;
    return array.hi(...box.map((s) => s.stop)).lo(...box.map((s) => s.start));
  };
  for await (const [[z, y, x], chunk] of generator(source, job)) {
    found.writes++;
    for (let i = z.start; i < z.stop; i++)
      for (let j = y.start; j < y.stop; j++)
        for (let k = x.start; k < x.stop; k++)
          found.right += chunk.get(i - z.start, j - y.start, k - x.start) === (i * 31 + j) * 31 + k;
  }
  return found;
}
globalThis.results = Promise.all([rechunker, rechunkerAsync].map(run));
`;

test("the core entry point, bundled, rechunks in Chromium", async () => {
  const { outputFiles } = await build({
    stdin: { contents: PAGE_SCRIPT, resolveDir: root },
    bundle: true,
    platform: "browser",
    write: false,
  });
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  await page.addScriptTag({ content: outputFiles[0].text });
  const expected = { reads: 1064, writes: 616, right: 31 ** 3 };
  expect(await page.evaluate("results")).toEqual([expected, expected]);
});
