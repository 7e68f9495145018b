// One contract, on a real server for each cloud. What is stored is put there, and read back, by another client.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { inspect } from "node:util";
import { afterEach, beforeAll, beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { Claim } from "../../src/commit/claim.js";
import { planStore, rechunkStore } from "../../src/engine/index.js";
import { findInputs } from "../../src/store/find-inputs.js";
import { openSource, openTarget } from "../../src/store/open.js";
import { rechunkit } from "../cli/run.js";
import { sample } from "../engine/sample.js";
import { fileOf } from "../store/bucket/mock.js";
import {
  closing,
  expectBytes,
  folderOf,
  messageOf,
  noise,
  type Objects,
  readContract,
  writeContract,
} from "../store/contract.js";
import { tempFolder } from "../temp.js";
import { type CloudServer, damaging, unanswered, useClouds } from "./clouds.js";
import { keysIn } from "./copies.js";
import { startS3 } from "./servers.js";

const json = (value: object) => Buffer.from(JSON.stringify(value));
const GROUP = json({ zarr_format: 3, node_type: "group" });
const arrayOf = (length: number) =>
  json({
    zarr_format: 3,
    node_type: "array",
    shape: [length, 1, 1],
    data_type: "uint8",
    chunk_grid: { name: "regular", configuration: { chunk_shape: [1, 1, 1] } },
    chunk_key_encoding: { name: "default" },
    fill_value: 0,
    codecs: [{ name: "bytes" }],
  });

/** A group with one array, each of whose chunks is in folders of its own. */
function storeOf(root: string, chunks: number): Objects {
  const objects = { [`${root}/zarr.json`]: GROUP, [`${root}/t/zarr.json`]: arrayOf(chunks) };
  for (let at = 0; at < chunks; at++) objects[`${root}/t/c/${at}/0/0`] = Buffer.of(1 + (at % 200));
  return objects;
}

const NETCDF = new URL("../netcdf/files/model.nc", import.meta.url);
const LARGE = noise(33 * 2 ** 20 + 5);

const servers = useClouds();

describe.each([
  ["gs", 100],
  ["az", 256],
  ["s3", 1000],
])("%s://", (scheme, batchSize) => {
  let server: CloudServer;
  beforeAll(async () => {
    server = await servers[scheme];
  });
  beforeEach(() => {
    server.reset();
    const env = { ...server.env, RECHUNKIT_RETRIES: "2", RECHUNKIT_RETRY_DELAY_MS: "1" };
    for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  });
  afterEach(() => void vi.unstubAllEnvs());

  async function place(objects: Objects = {}) {
    const bucket = await server.makeBucket(objects);
    return { bucket, url: `${scheme}://${bucket}` };
  }

  // The contract reads the same objects in every test.
  let filled: Promise<{ url: string }>;
  readContract(async (objects) => {
    filled ??= place(
      Object.fromEntries(Object.entries(objects).map(([key, bytes]) => [`a root/${key}`, bytes])),
    );
    return openSource(`${(await filled).url}/a root/`);
  });
  writeContract(async () => openTarget((await place()).url));

  test("a missing bucket is an error", async () => {
    const store = await closing(openTarget(`${scheme}://missing/root`));
    expect(await messageOf(store.list(""))).toMatch(/missing\/root.*404/);
  });

  test("names stay text in URLs, signatures, listings and batches", async () => {
    const names = [
      "a&b<c>",
      "100%",
      "%2F",
      "x+y z",
      "q?a=b#c",
      'it\'s "so"',
      "日本語*(1)!",
      "&amp;",
      "a;b,c=d@e",
    ];
    const { bucket, url } = await place({ kept: noise(1) });
    const store = await closing(openTarget(`${url}/r&+ %41`));
    for (const name of names) await store.set(name, Buffer.from(name));
    for (const name of names) expectBytes(await server.get(bucket, `r&+ %41/${name}`), Buffer.from(name));
    expect((await store.list("")).files).toEqual(names.toSorted());
    expect((await store.list("", { prefix: "x+y " })).files).toEqual(["x+y z"]);
    server.reset();
    await store.bulk.delete(names);
    expect(server.requests).toHaveLength(1);
    expect(await server.keys(bucket)).toEqual(["kept"]);
    expect(await messageOf(store.bulk.delete(["a", "../kept"]))).toMatch(/not a path inside/);
  });

  test.each([
    ["small", noise(300_000)],
    ["large", LARGE],
  ])("a %s upload survives 503, 429 and a reset", async (_, bytes) => {
    const { bucket, url } = await place();
    const store = await closing(openTarget(url));
    // Every request but Google's stream meets a fault once, and that meets one in all.
    const faults = [503, "reset", 429];
    let count = 0;
    server.fault = ({ attempt }) => (attempt === 1 && count < 6 ? faults[count++ % 3] : undefined);
    vi.stubEnv("RECHUNKIT_RETRIES", "6");
    await (await closing(openTarget(url))).upload("c/0", join(folderOf({ bytes }), "bytes"));
    server.reset();
    expect(count).toBeGreaterThan(0);
    expectBytes(await server.get(bucket, "c/0"), bytes);
    expectBytes(await store.get("c/0", bytes.length), bytes);
  });

  test.each([
    ["small", noise(300_000)],
    ["large", LARGE],
  ])("a %s upload that is damaged on its way is sent again, and never stored", async (_, bytes) => {
    const { bucket, url } = await place();
    const store = await closing(openTarget(url));
    const file = join(folderOf({ bytes }), "bytes");
    let times = Infinity;
    server.fault = ({ headers }) =>
      Number(headers["content-length"]) >= 300_000 && times-- > 0 ? damaging(server) : undefined;
    expect(await messageOf(store.upload("c/0", file))).toMatch(/c\/0.*400.*after 3 attempts/);
    expect([existsSync(file), await server.keys(bucket)]).toEqual([true, []]);
    times = 1;
    await store.upload("c/0", file);
    expectBytes(await server.get(bucket, "c/0"), bytes);
  });

  test("an overwrite lists by thousands and deletes in batches, the metadata first and nothing outside", async () => {
    const count = Number(process.env.RECHUNKIT_TEST_OBJECTS ?? 1050);
    const beside = { "out.zarr2/x": noise(1), "out.zarr.txt": noise(1) };
    const { bucket, url } = await place({ ...storeOf("out.zarr", count), ...beside });
    const source = join(folderOf(storeOf("in", 2)), "in");
    const isBatch = ({ url }) => /[?&]delete=|^\/batch\/|comp=batch/.test(url);
    let beforeChunks: Promise<string[]> | undefined;
    server.fault = async (request) => {
      if (isBatch(request)) beforeChunks ??= server.keys(bucket);
      await beforeChunks;
    };
    await rechunkStore(source, `${url}/out.zarr`, { overwrite: true });
    expect((await beforeChunks).filter((key) => key.endsWith("zarr.json"))).toEqual([]);
    expect((await server.keys(bucket)).sort()).toEqual(
      Object.keys({ ...storeOf("out.zarr", 2), ...beside }).sort(),
    );
    const pages = Math.ceil(count / 1000);
    const flat = server.requests.filter(({ query }) => query.has("prefix") && !query.has("delimiter"));
    expect(flat.length).toBeLessThanOrEqual(pages + 1);
    expect(server.requests.filter(isBatch).length).toBeLessThanOrEqual(Math.ceil(count / batchSize) + pages);
    // What any copy asks for: claims, records and metadata.
    expect(server.requests.length - flat.length - server.requests.filter(isBatch).length).toBeLessThan(45);
  });

  test("where batches are refused, objects go singly, and one that cannot go is named", async () => {
    const { bucket, url } = await place({ a: noise(1), b: noise(1), c: noise(1) });
    const store = await closing(openTarget(url));
    server.fault = ({ method, path }) => (method === "POST" ? 405 : path.endsWith("/c") ? 403 : undefined);
    expect(await messageOf(store.bulk.delete(["a", "b", "c", "absent"]))).toMatch(/delete c in .*403/);
    expect(await server.keys(bucket)).toEqual(["c"]);
  });

  test("a glob finds files, in natural order", async () => {
    const { url } = await place({
      "y/10.nc": noise(1),
      "y/2.nc": noise(1),
      "y/2.txt": noise(1),
      "z/3.nc": noise(1),
    });
    expect(await findInputs(`${url}/*/*.nc`, {})).toEqual(
      ["y/2.nc", "y/10.nc", "z/3.nc"].map((key) => `${url}/${key}`),
    );
  });

  // SeaweedFS keeps a tree of files, and so cannot hold an object beside a folder of its name.
  if (scheme !== "s3")
    test("empty objects that mark folders are ignored, and an overwrite removes them", async () => {
      const markers = Object.fromEntries(["in", "in/t", "in/t/c", "in/t/c/0/"].map((key) => [key, noise(0)]));
      const { bucket, url } = await place({ ...storeOf("in", 2), ...markers, "in/empty": noise(0) });
      const out = join(tempFolder(), "out");
      await rechunkStore(`${url}/in`, out, { verify: true });
      expect(keysIn(out)).toEqual(["empty", "t/c/0/0/0", "t/c/1/0/0", "t/zarr.json", "zarr.json"]);
      await rechunkStore(out, `${url}/in`, { overwrite: true });
      expect((await server.keys(bucket)).sort()).toEqual(["in", ...keysIn(out).map((key) => `in/${key}`)]);

      await server.put(bucket, "in/t", noise(5));
      const refused = join(tempFolder(), "out");
      await expect(rechunkStore(`${url}/in`, refused)).rejects.toThrow(/both a file and a folder named "t"/);
      expect(existsSync(refused)).toBe(false);
    });

  test("an overlap is refused, also where two endpoints are one server", async () => {
    const { bucket, url } = await place(storeOf("in", 1));
    const endpoint = (base: string) => (scheme === "az" ? `${base}/${server.account}` : base);
    const twoNames = { sourceEndpoint: endpoint(server.url), targetEndpoint: endpoint(server.directUrl) };
    // Only the emulator that the variable names gets no token.
    const aliased = scheme === "gs" ? { sourceEndpoint: server.directUrl, anonymous: true } : twoNames;
    for (const options of [{}, aliased])
      for (const target of [url, `${url}/in`, `${url}/in/t/copy`])
        await expect(rechunkStore(`${url}/in`, target, { ...options, overwrite: true })).rejects.toThrow(
          /overlaps/,
        );
    expect((await server.keys(bucket)).sort()).toEqual(Object.keys(storeOf("in", 1)).sort());
  });

  test("a second job is refused while the first holds its claim", async () => {
    const { url } = await place();
    const source = join(folderOf(storeOf("in", 2)), "in");
    let second: Promise<unknown> | undefined;
    server.fault = async ({ method, url: asked }) => {
      // The first job waits here, as it removes its record of clearing.
      if (second || method !== "DELETE" || !asked.includes("clearing")) return;
      second = rechunkStore(source, `${url}/out`, { overwrite: true }).catch((error) => error.message);
      await second;
    };
    await rechunkStore(source, `${url}/out`);
    expect(await second).toMatch(/being written by another job/);
  });

  test("of jobs that claim together at most one goes on, although the server's first answers are lost", async () => {
    const { bucket, url } = await place({ first: noise(1) });
    const store = await closing(openTarget(url));
    let lost = 2;
    server.fault = ({ method }) =>
      ["PUT", "POST"].includes(method) && lost-- > 0 ? unanswered(server) : undefined;
    const claims = [new Claim(store), new Claim(store), new Claim(store)];
    const outcomes = await Promise.allSettled(claims.map((claim) => claim.take(url)));
    const refusals = outcomes.flatMap(({ reason }) => reason?.message ?? []);
    expect(refusals.length).toBeGreaterThanOrEqual(2);
    for (const refusal of refusals) expect(refusal).toMatch(/being written by another job/);
    for (const claim of claims) await claim.release();
    lost = 2;
    const alone = new Claim(store);
    await alone.take(url);
    await alone.renew(true);
    await alone.release();
    expect([lost < 0, await server.keys(bucket)]).toEqual([true, ["first"]]);
  });

  test("a heartbeat that arrives after a takeover does not bring the claim back", async () => {
    const { bucket, url } = await place();
    const [claim, rival] = [new Claim(await closing(openTarget(url))), await closing(openTarget(url))];
    await claim.take(url);
    server.fault = async ({ method }) => {
      if (!["PUT", "POST"].includes(method)) return;
      server.fault = undefined;
      for (const key of await server.keys(bucket)) await rival.delete(key);
    };
    await expect(claim.renew(true)).rejects.toThrow(/another job took it over/);
    await claim.release();
    expect(await server.keys(bucket)).toEqual([]);
  });

  test.each(["shard", "NetCDF file"])(
    "a %s that is replaced between two reads stops the copy",
    async (kind) => {
      const local = join(folderOf(storeOf("in", 4)), "in");
      await rechunkStore(local, `${local}-sharded`, { shards: [4, 1, 1], codec: "none" });
      const [root, key, bytes] =
        kind === "shard"
          ? ["in/t", "in/t/c/0/0/0", readFileSync(`${local}-sharded/t/c/0/0/0`)]
          : ["in.nc", "in.nc", readFileSync(NETCDF)];
      const document = readFileSync(`${local}-sharded/t/zarr.json`);
      const { bucket, url } = await place({ "in/t/zarr.json": document, [key]: bytes });
      // Only a value differs: the size and the index stay.
      const changed = Buffer.from(bytes);
      changed[kind === "shard" ? 0 : bytes.length - 1] ^= 64;
      const copy = () =>
        rechunkStore(`${url}/${root}`, join(tempFolder(), "out"), { shards: "none", threads: 1 });
      const isRead = ({ path }) => path.endsWith(key);
      await copy();
      let left = server.requests.filter(isRead).length;
      expect(left).toBeGreaterThan(1);
      server.fault = async (request) => {
        if (isRead(request) && --left === 0) await server.put(bucket, key, changed);
      };
      await expect(copy()).rejects.toThrow(/changed/);
    },
  );

  test("the plan of an append does not count the target's requests as the source's", async () => {
    const { url } = await place();
    const [{ source }, append] = [await sample({ shape: [2, 2, 2], chunks: [1, 2, 2] }), "time"];
    await rechunkStore(source, `${url}/out`, { append });
    expect(await planStore(source, { append, target: `${url}/out`, remoteCost: true })).not.toHaveProperty(
      "remote",
    );
  });

  if (scheme === "az")
    test("a large upload gets past the blocks that another program has left", async () => {
      const { bucket, url } = await place();
      const blob = server.client.getContainerClient(bucket).getBlockBlobClient("c/0");
      await blob.stageBlock(Buffer.from("000001").toString("base64"), Buffer.from("x"), 1);
      await (await closing(openTarget(url))).upload("c/0", fileOf(LARGE));
      expectBytes(await server.get(bucket, "c/0"), LARGE);
    });

  if (scheme === "s3") {
    test("a public bucket is mirrored under its own name to another server, by that one's profile", async () => {
      await server.makeBucket(storeOf("in", 2), "public");
      const own = await startS3();
      onTestFinished(() => own.close());
      await own.makeBucket("public");
      const config = `[profile own]\nendpoint_url=${own.url}\naws_access_key_id=own\naws_secret_access_key=dummy`;
      vi.stubEnv("AWS_CONFIG_FILE", fileOf(config)).stubEnv("AWS_ENDPOINT_URL", undefined);
      const sides = ["--anonymous", "--source-endpoint", server.url, "--target-profile", "own"];
      const places = ["s3://public/in", "s3://public/in"];
      expect(await rechunkit(["copy", ...places, ...sides, "--quiet"])).toMatchObject({
        code: 0,
        stderr: "",
      });
      expect(await rechunkit(["verify", ...places, ...sides])).toMatchObject({ code: 0 });
      const senders = ({ requests }) =>
        new Set(requests.map(({ headers }) => headers.authorization?.match(/=(\w+)/)[1]));
      expect([senders(server), senders(own)]).toEqual([new Set([undefined]), new Set(["own"])]);
      expect((await (await own.direct("public?list-type=2")).text()).match(/<Key>/g)).toHaveLength(4);
    });

    test("a key that may read but not list copies an array", async () => {
      const { url } = await place(storeOf("in", 2));
      vi.stubEnv("AWS_ACCESS_KEY_ID", "reader");
      const out = join(tempFolder(), "out");
      await rechunkStore(`${url}/in/t`, out, { verify: true });
      expect(keysIn(out)).toEqual(["c/0/0/0", "c/1/0/0", "zarr.json"]);
      await expect(rechunkStore(`${url}/in`, `${out}2`)).rejects.toThrow(/cannot be listed.*consolidate/);
    });
  }

  if (scheme === "az")
    test("one SAS token reads and another overwrites, and neither is shown", async () => {
      const [from, to] = [await place(storeOf("in", 2)), await place(storeOf("out", 5))];
      const sas = ({ bucket }, allowed: string) =>
        server.sdk
          .generateBlobSASQueryParameters(
            {
              containerName: bucket,
              permissions: server.sdk.ContainerSASPermissions.parse(allowed),
              expiresOn: new Date(Date.now() + 3_600_000),
            },
            new server.sdk.StorageSharedKeyCredential(server.account, server.key),
          )
          .toString();
      const copy = (allowed: string) => {
        vi.stubEnv(
          "AZURE_STORAGE_CONNECTION_STRING",
          `BlobEndpoint=${server.endpoint};SharedAccessSignature=${sas(to, allowed)}`,
        );
        const source = [`${from.url}/in`, "--source-endpoint", `${server.endpoint}?${sas(from, "rl")}`];
        return rechunkit(["copy", ...source, `${to.url}/out`, "--overwrite", "--verify", "--json"]);
      };
      const [refused, done] = [await copy("rl"), await copy("rwdl")];
      expect([refused.stderr, done.code]).toEqual([expect.stringMatching(/403.*SAS token's/), 0]);
      expect(JSON.stringify([refused, done])).not.toContain("sig=");
      expect((await server.keys(to.bucket)).sort()).toEqual(Object.keys(storeOf("out", 2)).sort());
    });

  if (scheme !== "gs")
    test("a wrong key is refused by the server, and shown in no error", async () => {
      const { url } = await place({ a: noise(1) });
      const wrong = Buffer.from("a-wrong-secret").toString("base64");
      vi.stubEnv("AWS_SECRET_ACCESS_KEY", wrong);
      vi.stubEnv(
        "AZURE_STORAGE_CONNECTION_STRING",
        server.env.AZURE_STORAGE_CONNECTION_STRING?.replace(server.key, wrong),
      );
      const error = await (await closing(openSource(url))).get("a", 1).catch((thrown) => thrown);
      expect(error.message).toMatch(/403.*Check the credentials/);
      expect(inspect(error, { depth: 9 })).not.toContain(wrong);
    });
});
