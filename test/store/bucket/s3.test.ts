// What AWS does and SeaweedFS does not. AWS's own SDK is the oracle for addresses and signatures.
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { inspect } from "node:util";
import { gzipSync } from "node:zlib";
import { S3 } from "@aws-sdk/client-s3";
import { expect, onTestFinished, test, vi } from "vitest";
import { addressOf, s3Settings } from "../../../src/store/bucket/s3-settings.js";
import { openSource, openTarget } from "../../../src/store/open.js";
import { tempFolder } from "../../temp.js";
import { closing, messageOf, noise } from "../contract.js";
import { errorXml, fileOf, mock, useEnv } from "./mock.js";

/** The SDK's client, which on Node 20 warns unless it is told not to. */
function sdk() {
  vi.stubEnv("AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED", "true");
  return new S3({ region: "us-east-1" }).config;
}

const KEYS = {
  AWS_ACCESS_KEY_ID: "dummy-id",
  AWS_SECRET_ACCESS_KEY: "dummy-secret",
  AWS_REGION: "us-east-1",
};
const idOf = ({ headers }) => /Credential=([^/]+)/.exec(headers.authorization)?.[1];
const listing = (keys) =>
  `<ListBucketResult><IsTruncated>false</IsTruncated>${keys.map((key) => `<Contents><Key>${key}</Key></Contents>`).join("")}</ListBucketResult>`;

async function open(answer: Parameters<typeof mock>[0], env = {}, options = {}, bucket = "bucket") {
  const server = await mock(answer);
  useEnv({ AWS_ENDPOINT_URL: server.url, ...env });
  return { server, store: await closing(openTarget(`s3://${bucket}/r`, options)) };
}

test("a bucket's address is the one that the SDK works out", async () => {
  useEnv({});
  const { endpointProvider } = sdk();
  const regions = [
    "us-east-1",
    "eu-west-2",
    "us-gov-west-1",
    "cn-north-1",
    "eusc-de-east-1",
    "us-iso-east-1",
  ];
  const cases = [
    ...["abc", "a.b.c", "Old_Name", "x-1-s3alias"].flatMap((bucket) =>
      regions.map((region) => [bucket, region]),
    ),
    ["d--usw2-az1--x-s3", "us-west-2"],
    ["d--usw2-lax1-az1--x-s3", "us-west-2"],
    ["d--apne1-az4--xa-s3", "ap-northeast-1"],
    ["d--euc1-az2--x-s3", "eu-central-1"],
  ];
  for (const [Bucket, Region] of cases) {
    for (const on of Region.startsWith("us-iso") || /^(cn|eusc)/.test(Region) ? [false] : [false, true]) {
      vi.stubEnv("AWS_USE_FIPS_ENDPOINT", `${on}`).stubEnv("AWS_USE_DUALSTACK_ENDPOINT", `${on}`);
      // A directory bucket's name tells its region.
      const settings = await s3Settings(Bucket, { region: Bucket.includes("--") ? "sa-east-1" : Region });
      const { url } = endpointProvider({ Bucket, Region, UseFIPS: on, UseDualStack: on });
      expect(addressOf(Bucket, settings).href).toBe(url.href);
    }
  }
});

test("the endpoint comes from an option, a variable or a profile, in that order", async () => {
  const config = [
    "[default]\nendpoint_url = http://127.0.0.1:1\nregion = eu-west-1",
    "[profile own]\nservices = mine\nendpoint_url = http://127.0.0.1:2",
    "[services mine]\ns3 =\n  endpoint_url = http://127.0.0.1:3/base/",
  ];
  useEnv({ AWS_CONFIG_FILE: fileOf(config.join("\n")) });
  const address = async (access = {}) => addressOf("abc", await s3Settings("abc", access)).href;
  expect(await address()).toBe("http://127.0.0.1:1/abc");
  expect(await address({ profile: "own" })).toBe("http://127.0.0.1:3/base/abc");
  expect(await address({ endpoint: "https://s3.amazonaws.com" })).toBe(
    "https://abc.s3.eu-west-1.amazonaws.com/",
  );
  await expect(address({ profile: "typo" })).rejects.toThrow(/no profile "typo"/);
  await expect(address({ region: "x.example/" })).rejects.toThrow(/not a region/);
  vi.stubEnv("AWS_ENDPOINT_URL", "http://127.0.0.1:4");
  expect(await address()).toBe("http://127.0.0.1:4/abc");
  vi.stubEnv("AWS_ENDPOINT_URL_S3", "http://127.0.0.1:5");
  expect(await address()).toBe("http://127.0.0.1:5/abc");
  expect(await address({ endpoint: "http://127.0.0.1:6" })).toBe("http://127.0.0.1:6/abc");
  vi.stubEnv("AWS_IGNORE_CONFIGURED_ENDPOINT_URLS", "true");
  expect(await address()).toBe("https://abc.s3.eu-west-1.amazonaws.com/");
});

test("every request has the signature that the SDK gives it, and accepts the charges if asked to", async () => {
  const env = { ...KEYS, AWS_SESSION_TOKEN: "dummy/token+" };
  const { server, store } = await open(() => [200, listing([])], env, { requesterPays: true });
  await store.set("é a+b/(c)!~", noise(9));
  await store.upload("file", fileOf("abc"));
  await store.list("a b", { prefix: "*'" });
  await store.read("x", { offset: 0, length: 1 }, new Uint8Array(1));
  await store.delete("x");
  const signer = await sdk().signer();
  expect(server.requests).toHaveLength(5);
  for (const { method, url, query, headers } of server.requests) {
    const names = /SignedHeaders=([^,]+)/.exec(headers.authorization)[1].split(";");
    expect(names).toEqual(expect.arrayContaining(["host", "x-amz-request-payer", "x-amz-security-token"]));
    const signingDate = new Date(headers["x-amz-date"].replace(/(....)(..)(.....)(..)/, "$1-$2-$3:$4:"));
    const signed = await signer.sign(
      {
        method,
        path: url.split("?")[0],
        query: Object.fromEntries(query),
        headers: Object.fromEntries(names.map((name) => [name, headers[name]])),
      },
      { signingDate },
    );
    expect(headers.authorization).toBe(signed.headers.authorization);
  }
});

test("a requester-pays bucket is charged only on request, and its refusal says how", async () => {
  const answer = ({ headers }) =>
    headers["x-amz-request-payer"] === "requester" ? [200, "x"] : [403, errorXml("AccessDenied")];
  expect(await messageOf((await open(answer, KEYS)).store.get("a", 9))).toContain("--requester-pays");
  expect(await (await open(answer, KEYS, { requesterPays: true })).store.get("a", 9)).toHaveLength(1);
});

/** Takes uploads, whole and in parts, only with a checksum of the one kind. */
function demanding(header: string, digest: (bytes: Buffer) => string) {
  return ({ method, query, headers }, body) => {
    if (query.has("uploads")) return [200, "<Result><UploadId>a+/b</UploadId></Result>"];
    if (method === "POST") return [200, "<Result><ETag>whole</ETag></Result>"];
    return headers[header] === digest(body) ? [200, "", { etag: '"1"' }] : [400, errorXml("InvalidRequest")];
  };
}

async function writeAll(store) {
  await store.set("a", noise(9));
  await store.upload("b", fileOf(noise(300_000)));
  await store.upload("c", fileOf(Buffer.alloc(17 * 2 ** 20, 7)));
}

test("a bucket that demands a checksum, as Object Lock does, gets one with every object and part", async () => {
  const md5 = (bytes) => createHash("md5").update(bytes).digest("base64");
  const { server, store } = await open(demanding("content-md5", md5), KEYS);
  await writeAll(store);
  expect(server.requests.filter(({ method }) => method === "PUT")).toHaveLength(4);
});

test("a directory bucket gets sessions, CRC-32 in place of MD5, and only whole folders to list", async () => {
  // A gzip stream ends in its CRC-32 and its length, lowest bytes first.
  const sum = (bytes) => gzipSync(bytes).subarray(-8, -4).reverse().toString("base64");
  let [sessions, completion] = [0, ""];
  const answer = (request, body) => {
    const { query, headers } = request;
    if (!headers.authorization.includes("/us-west-2/s3express/"))
      return [400, errorXml("AuthorizationHeaderMalformed")];
    if (query.has("session")) {
      const end = new Date(Date.now() + 300_000).toISOString();
      const fields = `<SessionToken>t${++sessions}</SessionToken><SecretAccessKey>s${sessions}</SecretAccessKey>`;
      return [
        200,
        `<Credentials>${fields}<AccessKeyId>session</AccessKeyId><Expiration>${end}</Expiration></Credentials>`,
      ];
    }
    if (idOf(request) !== "session" || headers["x-amz-s3session-token"] !== `t${sessions}`) return [403];
    if (headers["content-md5"]) return [501, errorXml("NotImplemented")];
    if (query.has("prefix"))
      return query.get("prefix").endsWith("/")
        ? [200, listing(["r/zb", "r/a", "r/za"])]
        : [400, errorXml("InvalidRequest")];
    if (query.has("uploadId") && request.method === "POST") completion = String(body);
    return demanding("x-amz-checksum-crc32", sum)(request, body);
  };
  const { store } = await open(answer, KEYS, {}, "data--usw2-az1--x-s3");
  await writeAll(store);
  expect(completion).toContain(`<ChecksumCRC32>${sum(Buffer.alloc(2 ** 20, 7))}</ChecksumCRC32>`);
  expect(sessions).toBe(1);
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 250_000 });
  onTestFinished(() => void vi.useRealTimers());
  expect((await store.list("", { prefix: "z" })).files).toEqual(["za", "zb"]);
  expect(sessions).toBe(2);
});

test.each([
  [400, "ExpiredToken"],
  [403, "InvalidAccessKeyId"],
])("after %i %s a rotated credentials file is read again", async (status, code) => {
  const profile = (id) => `[default]\naws_access_key_id=${id}\naws_secret_access_key=secret-${id}\n`;
  const file = fileOf(profile("first-id"));
  let valid = "first-id";
  const answer = (request) =>
    idOf(request) === valid ? [200, "x"] : [status, errorXml(code, `Not ${idOf(request)}`)];
  const { store } = await open(answer, { AWS_SHARED_CREDENTIALS_FILE: file });
  await store.get("a", 9);
  valid = "second-id";
  const error = await store.get("a", 9).catch((thrown) => thrown);
  expect(error.message).toContain(code);
  expect(inspect(error, { depth: 9 })).not.toContain("first-id");
  writeFileSync(file, profile(valid));
  expect(await Promise.all(["a", "b", "c"].map((key) => store.get(key, 9)))).toHaveLength(3);
});

test.each(["role", "sso", "process"])("the profile of kind %s signs in, quietly", async (profile) => {
  const home = tempFolder();
  const expires = new Date(Date.now() + 3_600_000);
  const startUrl = "https://127.0.0.1/start";
  mkdirSync(join(home, ".aws/sso/cache"), { recursive: true });
  writeFileSync(
    join(home, `.aws/sso/cache/${createHash("sha1").update(startUrl).digest("hex")}.json`),
    JSON.stringify({ accessToken: "dummy-sso", expiresAt: expires }),
  );
  const printed = JSON.stringify({ Version: 1, AccessKeyId: "process", SecretAccessKey: "s" });
  const config = [
    "[profile base]\naws_access_key_id=base\naws_secret_access_key=s",
    "[profile role]\nrole_arn=arn:aws:iam::123456789012:role/r\nsource_profile=base",
    `[profile sso]\nsso_start_url=${startUrl}\nsso_region=eu-west-1\nsso_account_id=1\nsso_role_name=a b`,
    `[profile process]\ncredential_process="${process.execPath}" "${fileOf(`console.log('${printed}')`)}"`,
  ];
  const answer = (request, body) => {
    if (String(body).includes("Action=AssumeRole") && idOf(request) === "base") {
      const fields = `<AccessKeyId>role</AccessKeyId><SecretAccessKey>s</SecretAccessKey><Expiration>${expires.toISOString()}</Expiration>`;
      return [
        200,
        `<AssumeRoleResponse><AssumeRoleResult><Credentials>${fields}</Credentials></AssumeRoleResult></AssumeRoleResponse>`,
      ];
    }
    if (request.headers["x-amz-sso_bearer_token"] !== "dummy-sso" || request.query.get("role_name") !== "a b")
      return [200, idOf(request)];
    const roleCredentials = {
      accessKeyId: "sso",
      secretAccessKey: "s",
      sessionToken: "t",
      expiration: +expires,
    };
    return [200, JSON.stringify({ roleCredentials })];
  };
  const warned = vi.spyOn(process, "emitWarning");
  onTestFinished(() => warned.mockRestore());
  // The profile wins over keys in variables, whichever way it is named.
  const env = { ...KEYS, HOME: home, USERPROFILE: home, AWS_CONFIG_FILE: fileOf(config.join("\n")) };
  const { store } = await open(answer, env, { targetProfile: profile });
  expect(Buffer.from(await store.get("a", 99)).toString()).toBe(profile);
  vi.stubEnv("AWS_PROFILE", profile);
  expect(Buffer.from(await (await closing(openSource("s3://bucket"))).get("a", 99)).toString()).toBe(profile);
  expect(warned).not.toHaveBeenCalled();
});

test("a clock that is an hour off is corrected from the server's", async () => {
  const now = new Date(Date.now() + 3_600_000);
  const hour = now.toISOString().replace(/[-:]/g, "").slice(0, 11);
  const answer = ({ headers }) =>
    headers["x-amz-date"] >= hour
      ? [200, "x"]
      : [403, errorXml("RequestTimeTooSkewed"), { date: new Date(+now + 1000).toUTCString() }];
  const { server, store } = await open(answer, KEYS);
  await store.get("a", 9);
  await store.get("b", 9);
  expect(server.requests).toHaveLength(3);
});

test("a key that a batch fails on is deleted by itself", async () => {
  const failed = "<DeleteResult><Error><Key>r/a&amp;b</Key><Code>InternalError</Code></Error></DeleteResult>";
  const { server, store } = await open(({ method }) => (method === "POST" ? [200, failed] : [204]), KEYS);
  await store.bulk.delete(["a&b", "c"]);
  expect(server.requests.map(({ method, path }) => `${method} ${path}`)).toEqual([
    "POST bucket",
    "DELETE bucket/r/a&b",
  ]);
});

test("keys that a server could resolve to outside the store are never listed for deletion", async () => {
  const { store } = await open(
    () => [200, listing(["r/", "r/../x", "r//y", "other/z", "r/a/", "r/&#x62;"])],
    KEYS,
  );
  const pages = [];
  for await (const page of store.bulk.keys("")) pages.push(page);
  expect(pages).toEqual([["a/", "b"]]);
});

test.runIf(process.platform === "linux")(
  "an upload that is refused before its end leaves its file closed",
  async () => {
    const { server, store } = await open(() => [200], KEYS);
    const file = fileOf(Buffer.alloc(15 * 2 ** 20));
    const isOpen = () =>
      readdirSync("/proc/self/fd").some(
        (fd) => existsSync(`/proc/self/fd/${fd}`) && readlinkSync(`/proc/self/fd/${fd}`) === file,
      );
    for (const fault of [403, "reset"]) {
      server.fault = () => fault;
      expect(await messageOf(store.upload("a", file))).toContain("Cannot write a");
      await vi.waitUntil(() => !isOpen(), 20_000);
    }
  },
);

test.each([
  [301, "PermanentRedirect"],
  [400, "IllegalLocationConstraintException"],
])("after %i %s that names no region, the bucket is asked for it", async (status, code) => {
  const answer = ({ method, headers }) => {
    if (method === "HEAD") return [403, "", { "x-amz-bucket-region": "af-south-1" }];
    return headers.authorization.includes("/af-south-1/") ? [200, "x"] : [status, errorXml(code)];
  };
  const { server, store } = await open(answer, KEYS);
  for (const key of ["a", "b"]) expect(await store.get(key, 9)).toHaveLength(1);
  expect(server.requests.map(({ method }) => method)).toEqual(["GET", "HEAD", "GET", "GET"]);
  const silent = await open(() => [status, errorXml(code)], KEYS);
  expect(await messageOf(silent.store.get("a", 9))).toContain(code);
});

test.each(["Throttling", "RequestLimitExceeded", "SlowDown", "PriorRequestNotComplete"])(
  "%s is retried whatever its status",
  async (code) => {
    const { store } = await open(({ attempt }) => (attempt === 1 ? [400, errorXml(code)] : [200, "x"]), KEYS);
    expect(await store.get("a", 9)).toHaveLength(1);
  },
);
