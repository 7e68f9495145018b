import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";

/** The MiB of young space in a process that starts a thread and then keeps many small objects. */
function nurseryAfter(call) {
  const script = `
    import { once } from "node:events";
    import { getHeapSpaceStatistics } from "node:v8";
    import { Worker } from "node:worker_threads";
    import { holdNursery } from "${new URL("../../dist/cli/v8.js", import.meta.url)}";
    ${call};
    await once(new Worker("", { eval: true }), "exit");
    globalThis.kept = Array.from({ length: 1e6 }, (_, index) => ({ index }));
    console.log(getHeapSpaceStatistics().find((space) => space.space_name === "new_space").space_size / 2 ** 20);
  `;
  const { stdout, stderr } = spawnSync(process.execPath, ["--input-type=module", "-e", script], {
    encoding: "utf8",
  });
  expect(stderr).toBe("");
  return Number.parseFloat(stdout);
}

test("the young space is held small, even after a thread has started", () => {
  expect(nurseryAfter("")).toBeGreaterThanOrEqual(16);
  expect(nurseryAfter("holdNursery()")).toBeLessThanOrEqual(4);
});
