import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { createServer } from "node:https";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import tls from "node:tls";
import { inspect } from "node:util";
import { brotliCompressSync, deflateSync, gzipSync } from "node:zlib";
import {
  afterAll,
  afterEach,
  beforeAll,
  beforeEach,
  describe,
  expect,
  onTestFinished,
  test,
  vi,
} from "vitest";
import { openSource, openTarget } from "../../src/store/open.js";
import type { ByteRange, Store } from "../../src/store/store.js";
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
import { fixtures, python, pythonPath } from "./judge.js";
import { type Fault, type FaultHook, type Logged, startHttp, startS3 } from "./servers.js";

const chunk = noise(300_000);
let s3: Awaited<ReturnType<typeof startS3>>;

function setEnv(variables: Record<string, string | undefined>) {
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
}

beforeAll(async () => {
  s3 = await startS3();
});
afterAll(() => s3.close());
beforeEach(() => {
  s3.reset();
  setEnv({ ...s3.env, RECHUNKIT_RETRIES: "2", RECHUNKIT_RETRY_DELAY_MS: "1" });
});
afterEach(() => void vi.unstubAllEnvs());

async function serve(objects: Objects, options?: Parameters<typeof startHttp>[1]) {
  const server = await startHttp(folderOf(objects), options);
  onTestFinished(() => server.close());
  return server;
}

/** A bucket with `objects` under `root/`, put there without the code under test. */
async function bucketOf(objects: Objects) {
  const bucket = await s3.makeBucket();
  for (const [key, bytes] of Object.entries(objects)) {
    const path = key.split("/").map(encodeURIComponent).join("/");
    await s3.direct(`${bucket}/root/${path}`, { method: "PUT", body: Buffer.from(bytes) });
  }
  return { bucket, url: `s3://${bucket}/root/` };
}

async function readBytes(store: Store, range?: ByteRange, ready?: Promise<void>) {
  const into = new Uint8Array(chunk.length);
  const found = await store.read("a/0", range, into, ready);
  return found && into.subarray(0, found.length);
}

const first =
  (fault: Fault): FaultHook =>
  ({ attempt }) =>
    attempt === 1 ? fault : undefined;
const s3Error = (status: number, code: string, headers = {}): Fault => ({
  status,
  headers,
  body: `<Error><Code>${code}</Code><Message>No</Message><AWSAccessKeyId>dummy-key-id</AWSAccessKeyId></Error>`,
});
const PASSING: Fault[] = [408, 429, 500, 503, "reset", "short", "hang", "stall"];

function hurryIfSilent(fault: Fault) {
  if (fault === "hang" || fault === "stall") setEnv({ RECHUNKIT_TIMEOUT_MS: "400" });
}

describe("HTTP", () => {
  readContract(async (objects) => openSource((await serve(objects)).url), { lists: false });
});

describe("HTTP from a server that ignores Range", () => {
  readContract(async (objects) => openSource((await serve(objects, { ignoreRange: true })).url), {
    lists: false,
  });
});

describe.each([
  ["identity", Buffer.from],
  ["gzip", gzipSync],
  ["deflate", deflateSync],
  ["br", brotliCompressSync],
])("HTTP with Content-Encoding %s and no length", (encoding, encode: (bytes: Uint8Array) => Uint8Array) => {
  readContract(
    async (objects) => {
      const bodies: Objects = {};
      const fault: FaultHook = ({ path }) => {
        if (!objects[path]) return 404;
        bodies[path] ??= encode(objects[path]);
        return { status: 200, headers: { "content-encoding": encoding }, body: bodies[path] };
      };
      return openSource((await serve({}, { fault })).url);
    },
    { lists: false },
  );
});

describe("S3", () => {
  readContract(async (objects) => openSource((await bucketOf(objects)).url));
  writeContract(async () => openTarget(`s3://${await s3.makeBucket()}`));
});

describe.each(["HTTP", "S3"])("faults on reading from %s", (kind) => {
  async function setUp(fault?: FaultHook) {
    const server = kind === "S3" ? s3 : await serve({ "a/0": chunk });
    const store = await closing(
      openSource(kind === "S3" ? (await bucketOf({ "a/0": chunk })).url : server.url),
    );
    server.fault = fault;
    return { server, store };
  }

  test.each(PASSING)("%s is retried by every kind of read", async (fault) => {
    hurryIfSilent(fault);
    const { store } = await setUp(({ attempt }) => (attempt % 2 === 1 ? fault : undefined));
    expectBytes(await readBytes(store), chunk);
    expectBytes(await readBytes(store, { offset: 5, length: 1000 }), chunk.subarray(5, 1005));
    expectBytes(await store.get("a/0", 1e6), chunk);
    const file = join(tempFolder(), "copy");
    await store.download("a/0", file);
    expectBytes(readFileSync(file), chunk);
  });

  test.each(PASSING)("%s every time is an error that names the key", async (fault) => {
    hurryIfSilent(fault);
    const { store, server } = await setUp(() => fault);
    expect(await messageOf(readBytes(store))).toMatch(/a\/0.*after 3 attempts/);
    expect(server.requests).toHaveLength(3);
  });

  test.each([400, 401, 403, 410])("%i is an error at once", async (status) => {
    const { store, server } = await setUp(() => status);
    expect(await messageOf(readBytes(store))).toMatch(new RegExp(`a/0.*${status}`));
    expect(server.requests).toHaveLength(1);
  });

  test("204 is not an empty object", async () => {
    expect(await messageOf(readBytes((await setUp(() => 204)).store))).toMatch(/a\/0.*204/);
  });

  test.each([
    ["starts late", "bytes 11-19/300000", 9],
    ["ends early", "bytes 10-18/300000", 9],
    ["is elsewhere", "bytes 0-9/300000", 10],
    ["is not what the body holds", "bytes 10-19/300000", 9],
    ["is less than the body holds", "bytes 10-19/300000", 11],
    ["may not reach the end", "bytes 10-18/*", 9],
    ["is nonsense", "items 1-2", 10],
  ])("a Content-Range that %s is an error", async (_, contentRange, length) => {
    const { store } = await setUp(() => ({
      status: 206,
      headers: { "content-range": contentRange },
      body: noise(length),
    }));
    expect(await messageOf(readBytes(store, { offset: 10, length: 10 }))).toContain("a/0");
    expect(await messageOf(readBytes(store, { suffixLength: 10 }))).toContain("a/0");
    expect(await messageOf(store.get("a/0", 1e6))).toContain("a/0");
  });

  test.each([200, 206])("a wider Content-Range with status %i is cut to the range", async (status) => {
    const headers = { "content-range": "bytes 8-31/300000" };
    const { store } = await setUp(() => ({ status, headers, body: chunk.subarray(8, 32) }));
    expectBytes(await readBytes(store, { offset: 10, length: 10 }), chunk.subarray(10, 20));
  });

  test("416 for a range that the object does hold is not taken for its end", async () => {
    const refusal = { status: 416, headers: { "content-range": "bytes */300000" } };
    const { store } = await setUp(({ headers }) => (headers.range ? refusal : undefined));
    expectBytes(await readBytes(store, { offset: 299_990, length: 99 }), chunk.subarray(-10));
    expectBytes(await readBytes(store, { suffixLength: 10 }), chunk.subarray(-10));
    expect(await readBytes(store, { offset: 300_000, length: 9 })).toHaveLength(0);
  });

  test("requests go out at once, and wait for their buffers longer than the timeout", async () => {
    setEnv({ RECHUNKIT_TIMEOUT_MS: "1500", RECHUNKIT_RETRIES: "0" });
    const { store, server } = await setUp();
    const ready = vi.waitUntil(() => server.requests.length === 64, 20_000).then(() => sleep(3000));
    const reads = await Promise.all(Array.from({ length: 64 }, () => readBytes(store, undefined, ready)));
    for (const bytes of reads) expectBytes(bytes, chunk);
  });

  test.each(["short", "stall"] as const)(
    "a body that is %s while it waits is fetched again",
    async (fault) => {
      hurryIfSilent(fault);
      const { store } = await setUp(first(fault));
      const range = { offset: 0, length: 100 };
      expectBytes(await readBytes(store, range, sleep(200)), chunk.subarray(0, 100));
      expectBytes(await readBytes(store, undefined, sleep(200)), chunk);
    },
  );

  test("one connection serves present and absent keys in turn", async () => {
    const { store, server } = await setUp();
    for (let round = 0; round < 3; round++) {
      await readBytes(store, { offset: 5, length: 1000 }, sleep(1));
      await store.get("a/0", 1e6);
      await store.get("a/1", 1e6);
    }
    expect(server.connections).toBe(1);
  });

  test.each(["hang", "stall", { status: 503, headers: { "retry-after": 600 } }] as const)(
    "close ends a read that met %j, and its socket",
    async (fault) => {
      const { store, server } = await setUp(() => fault);
      const waiting = messageOf(readBytes(store));
      await vi.waitUntil(() => server.requests.length === 1, 20_000);
      await sleep(100);
      await store.close();
      expect(await waiting).toMatch(/closed/);
      await vi.waitUntil(() => server.open === 0, 3000);
      expect(server.requests).toHaveLength(1);
    },
  );
});

describe("HTTP URLs", () => {
  const withSecrets = (url: string) => `${url.replace("//", "//me:secret%40%C3%A9@")}/d%20e/?sig=secret%2B1`;
  const basic = `Basic ${Buffer.from("me:secret@é").toString("base64")}`;

  test("the query and userinfo are sent, and appear in no error", async () => {
    const server = await serve({ "d e/a/0": chunk });
    const store = await closing(openSource(withSecrets(server.url)));
    expectBytes(await readBytes(store), chunk);
    expect(server.requests).toMatchObject([
      { url: "/d%20e/a/0?sig=secret%2B1", headers: { authorization: basic } },
    ]);
    const redirect = (location: string) => ({ status: 302, headers: { location } });
    for (const fault of [
      403,
      500,
      "reset",
      redirect("0?secret"),
      redirect("ftp://secret"),
      redirect("http://[secret"),
    ] as const) {
      server.fault = () => fault;
      const error = await readBytes(store).catch((thrown) => thrown);
      expect(error.message).toContain(`a/0 in ${server.url}/d%20e:`);
      expect(inspect(error, { depth: 9 })).not.toContain("secret");
    }
  });

  test("redirects keep the range, and credentials stay with their origin", async () => {
    const other = await serve({ moved: chunk });
    const server = await serve({});
    server.fault = ({ path }) => ({
      status: 307,
      headers: { location: path === "next" ? `${other.url}/moved` : "/next" },
    });
    const store = await closing(openSource(withSecrets(server.url)));
    expectBytes(await readBytes(store, { suffixLength: 5 }), chunk.subarray(-5));
    expect(server.requests.map(({ headers }) => headers.authorization)).toEqual([basic, basic]);
    expect(other.requests.map(({ url, headers }) => [url, headers.authorization, headers.range])).toEqual([
      ["/moved", undefined, "bytes=-5"],
    ]);
  });

  test.each([
    [200, { "content-encoding": "zstd" }, chunk],
    [200, { "content-encoding": "gzip" }, gzipSync(chunk).subarray(0, 9)],
    [206, { "content-encoding": "gzip", "content-range": "bytes 0-9/99" }, gzipSync(chunk).subarray(0, 10)],
  ])("%i with %j that cannot be decoded is an error", async (status, headers, body) => {
    const store = await closing(
      openSource((await serve({}, { fault: () => ({ status, headers, body }) })).url),
    );
    expect(await messageOf(readBytes(store, { offset: 0, length: 10 }))).toContain("a/0");
  });

  test("a refused connection is retried only if the server has answered before", async () => {
    const server = await serve({ "a/0": chunk });
    const [known, fresh] = [await closing(openSource(server.url)), await closing(openSource(server.url))];
    await readBytes(known);
    await server.close();
    expect(await messageOf(readBytes(known))).toMatch(/ECONNREFUSED.*3 attempts/);
    expect(await messageOf(readBytes(fresh))).toMatch(/ECONNREFUSED [\d.:]+$/);
  });

  test("https is read, but only from a server whose certificate is trusted", async () => {
    const pem = join(tempFolder(), "self-signed.pem");
    const subject = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"];
    const made = execFileSync(
      "openssl",
      ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-keyout", pem, ...subject],
      { stdio: "pipe" },
    );
    const server = createServer({ key: readFileSync(pem), cert: made }, (_, response) => response.end(chunk));
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void server.close());
    const url = `https://127.0.0.1:${server.address().port}`;
    expect(await messageOf(readBytes(await closing(openSource(url))))).toMatch(/self.signed certificate$/);

    const connect = tls.connect;
    const trusting = vi
      .spyOn(tls, "connect")
      .mockImplementation((options) => connect({ ...options, ca: made }));
    onTestFinished(() => trusting.mockRestore());
    expectBytes(await readBytes(await closing(openSource(url))), chunk);
  });
});

describe("S3 configuration and errors", () => {
  const regionOf = ({ headers }: Logged) => headers.authorization?.split("/")[2];

  test("a missing bucket, or a 404 that is not S3's, is no absent key", async () => {
    const store = await closing(openSource("s3://missing/root"));
    expect(await messageOf(readBytes(store))).toMatch(/a\/0.*NoSuchBucket/);
    expect(await messageOf(store.list?.(""))).toMatch(/NoSuchBucket/);
    s3.fault = () => 404;
    expect(await messageOf(readBytes(store))).toMatch(/a\/0.*404/);
  });

  test("403 mentions the permission to list, and no credentials", async () => {
    const store = await closing(openSource((await bucketOf({})).url));
    s3.fault = () => s3Error(403, "AccessDenied");
    const error = await readBytes(store).catch((thrown) => thrown);
    expect(error.message).toMatch(/a\/0.*403 AccessDenied.*s3:ListBucket/);
    expect(inspect(error, { depth: 9 })).not.toContain("dummy");
  });

  test("without credentials only anonymous access works, and it signs nothing", async () => {
    const { bucket, url } = await bucketOf({});
    await s3.direct(`${bucket}/root/a/0`, {
      method: "PUT",
      body: "x",
      headers: { "x-amz-acl": "public-read" },
    });
    setEnv({ AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined, AWS_REGION: undefined });
    expect(await messageOf(readBytes(await closing(openSource(url))))).toMatch(
      /no AWS credentials.*anonymous/,
    );
    expect(await readBytes(await closing(openSource(url, { s3: { anonymous: true } })))).toHaveLength(1);
    expect(s3.requests.map(({ headers }) => headers.authorization)).toEqual([undefined]);
  });

  test("options win over the environment, and a named host gets the bucket in the path", async () => {
    const { bucket, url } = await bucketOf({ "a/0": chunk });
    const unused = await serve({});
    const endpoint = s3.url.replace("127.0.0.1", "localhost");
    setEnv({ AWS_ENDPOINT_URL: unused.url });
    await readBytes(await closing(openSource(url, { s3: { endpoint, region: "eu-west-2" } })));
    setEnv({ AWS_ENDPOINT_URL: endpoint });
    await readBytes(await closing(openSource(url)));
    expect(s3.requests.map((request) => [request.path, regionOf(request)])).toEqual([
      [`${bucket}/root/a/0`, "eu-west-2"],
      [`${bucket}/root/a/0`, "us-east-1"],
    ]);
  });

  test("a region redirect is followed by requests in flight, and remembered", async () => {
    const store = await closing(openSource((await bucketOf({ "a/0": chunk })).url));
    const moved = s3Error(301, "PermanentRedirect", { "x-amz-bucket-region": "eu-west-2" });
    s3.fault = (request) => (regionOf(request) === "eu-west-2" ? undefined : moved);
    for (const bytes of await Promise.all([1, 2, 3].map(() => readBytes(store)))) expectBytes(bytes, chunk);
    s3.requests.length = 0;
    await readBytes(store);
    expect(s3.requests.map(regionOf)).toEqual(["eu-west-2"]);
  });

  test("an object's Content-Encoding is not undone", async () => {
    const { bucket, url } = await bucketOf({});
    const body = gzipSync("text");
    await s3.direct(`${bucket}/root/a/0`, { method: "PUT", body, headers: { "content-encoding": "gzip" } });
    expectBytes(await readBytes(await closing(openSource(url))), body);
  });

  test("a listing takes in every page, through faults, and no folder marker", async () => {
    const names = Array.from({ length: 1005 }, (_, at) => `${at}`).sort();
    const objects = Object.fromEntries(["", "sub/", ...names].map((name) => [`a/${name}`, noise(0)]));
    const store = await closing(openSource((await bucketOf(objects)).url));
    s3.fault = ({ attempt }) => (["short", 503] as const)[attempt - 1];
    expect(await store.list?.("a")).toEqual({ files: names, folders: ["sub"] });
    expect(s3.requests).toHaveLength(6);
    s3.fault = () => ({ status: 200, body: "<html><body>Welcome</body></html>" });
    expect(await messageOf(store.list?.("a"))).toMatch(/not an S3 listing/);
  });
});

describe("S3 writes", () => {
  const shard = noise(33 * 2 ** 20 + 5);

  async function setUp(fault: FaultHook) {
    const { bucket, url } = await bucketOf({});
    s3.fault = fault;
    return {
      store: await closing(openTarget(url)),
      stored: async (key: string) =>
        new Uint8Array(await (await s3.direct(`${bucket}/root/${key}`)).arrayBuffer()),
      leftovers: async () => (await (await s3.direct(`${bucket}?uploads`)).text()).match(/<Upload>/g) ?? [],
    };
  }

  test.each([503, "reset", "hang", s3Error(400, "RequestTimeout")] as const)(
    "%j is retried",
    async (fault) => {
      hurryIfSilent(fault);
      const { store, stored } = await setUp(first(fault));
      await store.set("0", chunk);
      await store.upload("1", join(folderOf({ chunk }), "chunk"));
      expectBytes(await stored("0"), chunk);
      expectBytes(await stored("1"), chunk);
    },
  );

  test.each([500, "reset", s3Error(200, "InternalError")] as const)(
    "a large file goes in parts, through %j",
    async (fault) => {
      const inBody = typeof fault === "object";
      const { store, stored, leftovers } = await setUp((request) =>
        inBody && !(request.method === "POST" && request.query.has("uploadId"))
          ? undefined
          : first(fault)(request),
      );
      await store.upload("c/0", join(folderOf({ shard }), "shard"));
      expectBytes(await stored("c/0"), shard);
      expect(new Set(s3.requests.map(({ query }) => query.get("partNumber")))).toEqual(
        new Set([null, "1", "2", "3"]),
      );
      expect(await leftovers()).toEqual([]);
    },
  );

  test.each([403, "hang"] as const)(
    "an upload whose part meets %s leaves its file and nothing else",
    async (fault) => {
      const isSecond = ({ query }: Logged) => query.get("partNumber") === "2";
      const { store, leftovers } = await setUp((request) => (isSecond(request) ? fault : undefined));
      const file = join(folderOf({ shard }), "shard");
      const failed = messageOf(store.upload("c/0", file));
      await vi.waitUntil(() => s3.requests.some(isSecond), 20_000);
      if (fault === "hang") await store.close();
      expect(await failed).toMatch(fault === "hang" ? /c\/0.*closed/ : /c\/0.*403/);
      expect(existsSync(file)).toBe(true);
      expect(await leftovers()).toEqual([]);
    },
  );

  test("many uploads called at once take turns", async () => {
    const objects = Object.fromEntries(Array.from({ length: 100 }, (_, at) => [`${at}`, noise(9, at)]));
    const { store, stored } = await setUp(() => undefined);
    const folder = folderOf(objects);
    await Promise.all(Object.keys(objects).map((key) => store.upload(key, join(folder, key))));
    expect(s3.connections).toBeLessThanOrEqual(16);
    for (const [key, bytes] of Object.entries(objects)) expectBytes(await stored(key), bytes);
  });
});

describe("zips that others wrote", () => {
  async function contents(store: Store, folder = ""): Promise<Objects> {
    const { files = [], folders = [] } = (await store.list?.(folder)) ?? {};
    const inside = (name: string) => (folder ? `${folder}/${name}` : name);
    const objects: Objects = {};
    for (const name of files) objects[inside(name)] = await store.get(inside(name), 1e8);
    for (const name of folders) Object.assign(objects, await contents(store, inside(name)));
    return objects;
  }

  test.each([
    ["v2/data.zipped_from_within.zarr.zip", ""],
    ["v2/data.zipped_from_parent.zarr.zip", "data.zarr"],
    ["v3/data.zipped_from_within.zarr.zip", ""],
    ["v3/data.zipped_from_parent.zarr.zip", "data.zarr"],
    ["v3/data.uncompressed.zarr.zip", ""],
  ])("%s holds what Python extracts", async (name, parent) => {
    const [zip, folder] = [join(fixtures, "zarrita", name), tempFolder()];
    execFileSync(pythonPath, ["-m", "zipfile", "-e", zip, folder]);
    const expected = await contents(await openSource(join(folder, parent)));
    expect(Object.keys(expected).length).toBeGreaterThan(1);
    expect(await contents(await closing(openSource(zip)))).toEqual(expected);
  });

  test("Python's zip64 with an appended duplicate reads as Python reads it", async () => {
    const objects = { "zarr.json": noise(9), "é/0": chunk };
    const zip = join(tempFolder(), "x.zip");
    await python("stores_zip.py", folderOf(objects), zip);
    const store = await closing(openSource(zip));
    for (const [key, bytes] of Object.entries(objects)) expectBytes(await store.get(key, 1e6), bytes);
    expect((await store.list?.("many"))?.files).toHaveLength(66_000);
    expectBytes(await store.get("many/65999", 9), Buffer.from("65999"));
  });
});
