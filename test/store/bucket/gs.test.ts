// What Google Cloud does and fake-gcs-server does not.
import { createHash } from "node:crypto";
import { inspect } from "node:util";
import { gzipSync } from "node:zlib";
import { expect, test, vi } from "vitest";
import { openSource, openTarget } from "../../../src/store/open.js";
import { closing, expectBytes, messageOf, noise } from "../contract.js";
import { fileOf, mock, useEnv } from "./mock.js";

const refusal = (status, message) => [status, JSON.stringify({ error: { code: status, message } })];

/** A bucket behind credentials whose token service is the same server. It hands out `token-1`, `token-2` and so on. */
async function signedIn(answer: Parameters<typeof mock>[0], options = {}, more = {}) {
  let tokens = 0;
  const server = await mock((request, body) =>
    request.path === "token"
      ? [
          200,
          JSON.stringify({ access_token: `token-${++tokens}`, expires_in: 3600 }),
          { "content-type": "application/json" },
        ]
      : answer(request, body),
  );
  const credentials = {
    type: "external_account",
    audience: "dummy",
    subject_token_type: "urn:ietf:params:oauth:token-type:jwt",
    token_url: `${server.url}/token`,
    credential_source: { file: fileOf("dummy-subject") },
    ...more,
  };
  useEnv({ GOOGLE_APPLICATION_CREDENTIALS: fileOf(JSON.stringify(credentials)) });
  return {
    server,
    store: await closing(openTarget("gs://bucket/r", { targetEndpoint: server.url, ...options })),
  };
}

async function emulated(answer: Parameters<typeof mock>[0]) {
  const server = await mock(answer);
  useEnv({ STORAGE_EMULATOR_HOST: server.url.replace("http://", "") });
  return { server, store: await closing(openTarget("gs://bucket/r")) };
}

test("one token serves many requests, is replaced when it is refused, and is shown in no error", async () => {
  let valid = "Bearer token-1";
  const { server, store } = await signedIn(({ headers: { authorization } }) =>
    authorization === valid ? [200, "x"] : refusal(401, `Invalid Credentials ${authorization}`),
  );
  const readAll = () => Promise.all(["a", "b", "c"].map((key) => store.get(key, 9)));
  await readAll();
  valid = "Bearer token-2";
  await readAll();
  expect(server.requests.filter(({ path }) => path === "token")).toHaveLength(2);
  valid = "none";
  const error = await store.get("a", 9).catch((thrown) => thrown);
  expect(error.message).toMatch(/401.*Check the credentials/);
  expect(inspect(error, { depth: 9 })).not.toContain("token-");
});

test("an emulator and an anonymous reader get no credentials, and plain HTTP elsewhere gets no token", async () => {
  const anonymous = await signedIn(() => [200, "x"], { anonymous: true });
  await anonymous.store.get("a", 9);
  await expect(openSource("gs://bucket", { sourceEndpoint: "http://storage.invalid" })).rejects.toThrow(
    /plain HTTP/,
  );
  const { server, store } = await emulated(() => [200, "x"]);
  await store.get("a", 9);
  expect(
    [...anonymous.server.requests, ...server.requests].map(({ headers }) => headers.authorization),
  ).toEqual([undefined, undefined]);
});

test("a broken file of credentials is named as the cause, and not quoted", async () => {
  const { store } = await signedIn(() => [200, "x"]);
  vi.stubEnv("GOOGLE_APPLICATION_CREDENTIALS", fileOf('{"private_key": very-secret}'));
  const error = await store.get("a", 9).catch((thrown) => thrown);
  expect(error.message).toMatch(/no Google Cloud credentials.*gcloud auth.*--anonymous/);
  expect(inspect(error, { depth: 9 })).not.toContain("very");
});

test("a requester-pays bucket charges the credentials' project, and only on request", async () => {
  const answer = ({ query }) =>
    query.has("userProject")
      ? [200, query.get("userProject")]
      : [400, "Bucket is a requester pays bucket but no user project provided."];
  const project = { quota_project_id: "my-project" };
  expect(await messageOf((await signedIn(answer, {}, project)).store.get("a", 99))).toContain(
    "--requester-pays",
  );
  const { store } = await signedIn(answer, { requesterPays: true }, project);
  expect(Buffer.from(await store.get("a", 99)).toString()).toBe("my-project");
  expect(await messageOf((await signedIn(answer, { requesterPays: true })).store.get("a", 99))).toContain(
    "GOOGLE_CLOUD_QUOTA_PROJECT",
  );
});

test("a missing bucket, or a page that is not Google's, is no absent key", async () => {
  for (const [text, absent] of [
    ["No such object: bucket/r/a", true],
    ["The specified bucket does not exist.", false],
    ["<!DOCTYPE html><title>Not Found</title>", false],
  ]) {
    const { store } = await emulated(() => [404, text]);
    expect(
      await store.get("a", 9).then(
        (found) => found === undefined,
        () => false,
      ),
    ).toBe(absent);
  }
});

test("an object that was uploaded with Content-Encoding gzip reads as its content", async () => {
  const { store } = await emulated(() => [200, gzipSync(noise(999)), { "content-encoding": "gzip" }]);
  expectBytes(await store.get("a", 999), noise(999));
});

test("a listing goes on past an empty page", async () => {
  const pages = {
    first: { items: [{ name: "r/b" }], nextPageToken: "a+/=" },
    "a+/=": { nextPageToken: "last" },
    last: { items: [{ name: "r/a" }], prefixes: ["r/c/"] },
  };
  const { store } = await emulated(({ query }) => [
    200,
    JSON.stringify({ kind: "storage#objects", ...pages[query.get("pageToken") ?? "first"] }),
  ]);
  expect(await store.list("")).toEqual({ files: ["a", "b"], folders: ["c"] });
});

test("a name is written at most once a second", async () => {
  const times = [];
  const { store } = await signedIn(() => times.push(performance.now()) && [200, '{"name":"r/a","size":"1"}']);
  await store.set("a", noise(1));
  await store.set("a", noise(1));
  expect(times[1] - times[0]).toBeGreaterThan(990);
});

test.each([
  ["keeps only a part of each stream", 3 * 2 ** 20, 1],
  ["forgets the upload", 0, 2],
  ["loses the last reply", Infinity, 1],
])("a large upload ends whole where the server %s", async (_, keeps, expectedSessions) => {
  const bytes = noise(17 * 2 ** 20);
  let [sessions, stored, declared] = [0, Buffer.alloc(0), ""];
  const { store } = await emulated(({ method, headers, query }, body) => {
    if (method === "POST") {
      declared = JSON.parse(String(body)).md5Hash;
      return [
        200,
        "",
        { location: `https://elsewhere.invalid/upload?uploadType=resumable&upload_id=${++sessions}` },
      ];
    }
    if (keeps === 0 && query.get("upload_id") === "1") return [body.length ? 503 : 410];
    if (body.length === 0 && stored.length === bytes.length)
      return [200, JSON.stringify({ name: "r/a", size: `${stored.length}` })];
    if (body.length === 0) return [308, "", stored.length ? { range: `bytes=0-${stored.length - 1}` } : {}];
    if (headers["content-range"] !== `bytes ${stored.length}-${bytes.length - 1}/${bytes.length}`)
      return [416];
    stored = Buffer.concat([stored, body.subarray(0, keeps || undefined)]);
    return [503];
  });
  vi.stubEnv("RECHUNKIT_RETRIES", "3");
  await (await closing(openTarget(store.name))).upload("a", fileOf(bytes));
  expectBytes(stored, bytes);
  expect([sessions, declared]).toEqual([expectedSessions, createHash("md5").update(bytes).digest("base64")]);
});

test("a large upload that fails for good is cancelled", async () => {
  const { server, store } = await emulated(({ method }) =>
    method === "POST"
      ? [200, "", { location: "/?upload_id=secret-id" }]
      : method === "PUT"
        ? refusal(403, "No secret-id")
        : [499],
  );
  expect(await messageOf(store.upload("a", fileOf(Buffer.alloc(17 * 2 ** 20))))).toMatch(/403 \(No …\)/);
  expect(server.requests.map(({ method }) => method)).toEqual(["POST", "PUT", "DELETE"]);
});

test("no read is answered from the cache that Google keeps of public objects", async () => {
  const { store } = await emulated(({ headers }) => [
    200,
    headers["cache-control"] === "no-store" ? "new" : "old",
  ]);
  const part = Buffer.alloc(3);
  await store.read("a", { offset: 0, length: 3 }, part);
  expect([String(part), String(Buffer.from(await store.get("a", 9)))]).toEqual(["new", "new"]);
});

test.each(["rateLimitExceeded", "userRateLimitExceeded"])("a 403 for %s is retried", async (reason) => {
  const limited = JSON.stringify({ error: { message: "Slow", errors: [{ reason }] } }, undefined, 1);
  const { store } = await emulated(({ attempt }) => (attempt === 1 ? [403, limited] : [200, "x"]));
  expect(await store.get("a", 9)).toHaveLength(1);
});
