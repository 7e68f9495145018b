import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { MAIN, rechunkit, start } from "../cli/run.js";
import { arrayDocument, put } from "../engine/plain-zarr.js";
import { sample, snapshot } from "../engine/sample.js";
import { tempFolder } from "../temp.js";
import { CLOUD_SERVERS } from "./clouds.js";
import { NODES } from "./nodes.js";
import { certificate, secured } from "./tls.js";

const MIB = 2 ** 20;

/** These servers take no tokens, so the library that would get one is loaded beside the copy. */
const LIBRARIES = { s3: "@aws-sdk/nested-clients/sts", gs: "google-auth-library", az: "@azure/identity" };

const watcher = (library) => `
if (require("node:worker_threads").isMainThread) {
  setImmediate(() => require("node:module").createRequire(${JSON.stringify(MAIN)})("${library}"));
  process.on("exit", () => console.error(require("node:fs").readFileSync("/proc/self/status", "utf8")));
}`;

/** 64 MiB that do not compress, as 64 maps. */
function maps(folder) {
  put(
    folder,
    "zarr.json",
    arrayDocument({ shape: [64, 1024, 1024], chunks: [1, 1024, 1024], dtype: "uint8" }),
  );
  for (let map = 0; map < 64; map++) put(folder, `c/${map}/0/0`, randomBytes(MIB));
  return folder;
}

describe.each(Object.keys(CLOUD_SERVERS))("%s://", (scheme) => {
  let server;
  beforeAll(async () => {
    server = await CLOUD_SERVERS[scheme]();
  });
  afterAll(() => server?.close());

  test("plan tells what the server then counts, with shards, other files and --verify", async () => {
    const { source, target } = await sample({
      shape: [24, 40, 60],
      chunks: [2, 10, 10],
      shards: [[8, 20, 30]],
    });
    const objects = Object.entries(snapshot(source)).map(([key, text]) => [
      `in/a/${key}`,
      Buffer.from(text, "base64"),
    ]);
    const bucket = await server.makeBucket({
      "in/zarr.json": Buffer.from('{"zarr_format":3,"node_type":"group"}'),
      "in/notes.txt": randomBytes(5 * MIB),
      ...Object.fromEntries(objects),
    });
    const [from, flags] = [
      `${scheme}://${bucket}/in`,
      ["--chunks=24,7,7", "--threads=2", "--verify", "--json"],
    ];
    const { remote } = JSON.parse((await rechunkit(["plan", from, ...flags], { env: server.env })).stdout);
    server.reset();
    const { code, stderr } = await rechunkit(["copy", from, target, ...flags], { env: server.env });
    expect(code, stderr).toBe(0);
    expect(remote).toMatchObject({ requests: server.requests.length, estimated: false });
    // Listings and refusals name times and requests, so their lengths vary.
    expect(Math.abs(remote.bytes - server.bytes)).toBeLessThan(200);
  });

  // Node 24 needs more than Node 20, with any cloud.
  test.runIf(process.platform === "linux").each(scheme === "s3" ? NODES : NODES.slice(1))(
    "over TLS on %s, a copy stays within its budget and 128 MiB",
    async (_, node) => {
      const folder = tempFolder();
      const { tls, file } = certificate(folder, "IP:127.0.0.1");
      const url = `https://127.0.0.1:${await secured({ url: server.directUrl }, tls)}`;
      const variables = Object.entries(server.env).map(([name, value]) => [
        name,
        value.replace(server.url, url),
      ]);
      const env = { ...Object.fromEntries(variables), NODE_EXTRA_CA_CERTS: file };
      writeFileSync(join(folder, "watch.cjs"), watcher(LIBRARIES[scheme]));
      async function copy(from, to, budget, ...flags) {
        const args = ["copy", from, to, `--max-mem=${budget}MiB`, "--threads=2", ...flags];
        const { code, stderr } = await start(node, ["-r", join(folder, "watch.cjs"), MAIN, ...args], {
          env,
        }).ended;
        expect(code, stderr).toBe(0);
        const peak = Number(/VmHWM:\s*(\d+)/.exec(stderr)[1]) / 1024;
        expect(peak).toBeLessThanOrEqual(budget + 128);
      }
      const bucket = `${scheme}://${await server.makeBucket({ first: Buffer.from("x") })}`;
      await copy(maps(join(folder, "maps")), `${bucket}/series`, 48, "--chunks=64,64,64");
      await copy(
        `${bucket}/series`,
        `${bucket}/shards`,
        24,
        "--chunks=64,32,64",
        "--shards=64,512,1024",
        "--verify",
      );
      // So small a budget pays for none of the clients.
      await copy(
        `${bucket}/series`,
        `${bucket}/least`,
        2,
        "--chunks=64,32,64",
        "--select=:,0:256,:",
        "--verify",
      );
    },
  );
});
