import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";

test("the yielded array's type follows from dtype, and the library compiles without Node's types", () => {
  const flags =
    "--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --target es2023 --types ndarray";
  const command = ["node_modules/typescript/bin/tsc", ...flags.split(" "), "test/stream/consumer.ts"];
  const { status, stdout, stderr } = spawnSync(process.execPath, command, {
    cwd: new URL("../..", import.meta.url),
    encoding: "utf8",
  });
  expect({ status, output: stdout + stderr }).toEqual({ status: 0, output: "" });
});
