import { join } from "node:path";
import { expect, test } from "vitest";
import { tempFolder } from "../temp.js";
import { cloneInto, root, terminalIn } from "./clone.js";

// One run answers two questions, since the unit suite is too long to repeat for each. `.ci/run` installs this Node.
test("npm test works as the first thing typed, and on Node 24", { timeout: 600_000 }, async () => {
  const clone = tempFolder();
  cloneInto(clone);
  const type = terminalIn(clone, join(root, "tmp/node24/node_modules/.bin"));
  expect(await type("node --version")).toMatch(/^v24\./);
  expect(await type("npm test")).toMatch(/Tests .*\d+ passed/);
});
