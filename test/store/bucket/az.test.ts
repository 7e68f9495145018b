// Azure's ways of signing in, and what Azure does and Azurite does not.
import { writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { inspect } from "node:util";
import { expect, test } from "vitest";
import { clearContents } from "../../../src/commit/remove.js";
import { azureAccount } from "../../../src/store/bucket/az-settings.js";
import { openSource, openTarget } from "../../../src/store/open.js";
import { tempFolder } from "../../temp.js";
import { closing, messageOf } from "../contract.js";
import { errorXml, fileOf, mock, useEnv } from "./mock.js";

const OWN = "https://acct.blob.core.windows.net/";
const OTHER = "https://other.blob.core.windows.net/";
const KEY = { key: { account: "acct", base64: "a2V5+/8=" } };
const SAS = { sas: "sv=1&se=2030-01-01T00%3A00%3A00Z&sig=a%2Bb%3D" };
const connection = (text) => ({ AZURE_STORAGE_CONNECTION_STRING: text });
const named = (more) => ({ AZURE_STORAGE_ACCOUNT: "acct", ...more });

test.each([
  [
    connection(
      "DefaultEndpointsProtocol=https;AccountName=acct;AccountKey=a2V5+/8=;EndpointSuffix=core.windows.net",
    ),
    {},
    OWN,
    KEY,
  ],
  [connection('"accountname = acct; AccountKey=a2V5+/8= ;"\r\n'), {}, OWN, KEY],
  [
    connection("AccountName=acct;AccountKey=a2V5+/8=;EndpointSuffix=core.chinacloudapi.cn"),
    {},
    "https://acct.blob.core.chinacloudapi.cn/",
    KEY,
  ],
  [connection(`BlobEndpoint=${OWN};QueueEndpoint=${OTHER};SharedAccessSignature=${SAS.sas}`), {}, OWN, SAS],
  [named({ AZURE_STORAGE_KEY: "a2V5+/8=" }), {}, OWN, KEY],
  [{ AZURE_STORAGE_ACCOUNT_NAME: "acct", AZURE_STORAGE_ACCOUNT_KEY: "a2V5+/8=" }, {}, OWN, KEY],
  [named({ AZURE_STORAGE_SAS_TOKEN: `?${SAS.sas}` }), {}, OWN, SAS],
  [named({ AZURE_STORAGE_SAS_TOKEN: `${OWN}container?${SAS.sas}` }), {}, OWN, SAS],
  [named({ AZURE_STORAGE_SAS_TOKEN: `"${SAS.sas}"` }), {}, OWN, SAS],
  [named({ AZURE_STORAGE_SAS_TOKEN: "sv=1&se=2030-01-01T00:00:00Z&sig=a+b=" }), {}, OWN, SAS],
  [named({ AZURE_STORAGE_KEY: "a2V5+/8=" }), { anonymous: true }, OWN, {}],
  [named({ AZURE_STORAGE_KEY: "a2V5+/8=" }), { endpoint: OWN }, OWN, KEY],
  [named({ AZURE_STORAGE_SAS_TOKEN: SAS.sas }), { endpoint: OTHER }, OTHER, {}],
  [named({ AZURE_STORAGE_KEY: "a2V5+/8=" }), { endpoint: `${OTHER}?${SAS.sas}` }, OTHER, SAS],
])("%j with %j names the account %s", (env, access, address, secrets) => {
  useEnv(env);
  const { server, ...found } = azureAccount(access);
  expect([server.origin + server.pathname, found]).toEqual([address, secrets]);
});

test.each([
  [{}, /no storage account is named/],
  [connection("DefaultEndpointsProtocol=https"), /neither an AccountName.*quotes/],
  [connection("AccountName=acct;AccountKey=not hidden!"), /not base64/],
  [connection("BlobEndpoint=hidden"), /must be an http/],
  [named({ AZURE_STORAGE_SAS_TOKEN: "sv=hidden" }), /not a SAS token.*quotes/],
  [{ AZURE_STORAGE_ACCOUNT: "hidden.example/" }, /3 to 24/],
])("%j is refused without being repeated", async (env, words) => {
  useEnv(env);
  const error = await openSource("az://container/r").catch((thrown) => thrown);
  expect(error.message).toMatch(words);
  expect(inspect(error, { depth: 9 })).not.toContain("hidden");
});

async function open(answer: Parameters<typeof mock>[0], env = {}) {
  const server = await mock(answer);
  useEnv({ AZURE_STORAGE_SAS_TOKEN: SAS.sas, ...env });
  return { server, store: await closing(openTarget("az://box/r", { targetEndpoint: `${server.url}/acct` })) };
}

test.skipIf(process.platform === "win32")(
  "without a key or a SAS, the login of Azure's command line gives a token",
  async () => {
    const bin = tempFolder();
    const token = JSON.stringify({
      accessToken: "dummy-token",
      expires_on: Math.round(Date.now() / 1000) + 3600,
    });
    writeFileSync(
      join(bin, "az"),
      `#!/bin/sh\ncase "$*" in *https://storage.azure.com*) echo '${token}';; esac\n`,
      { mode: 0o755 },
    );
    const env = { AZURE_STORAGE_SAS_TOKEN: undefined, PATH: bin + delimiter + process.env.PATH };
    const echo = ({ headers }) => [200, headers.authorization];
    const { store } = await open(echo, { ...env, AZURE_TOKEN_CREDENTIALS: "AzureCliCredential" });
    expect(Buffer.from(await store.get("a", 99)).toString()).toBe("Bearer dummy-token");
    expect(await messageOf((await open(echo, env)).store.get("a", 99))).toMatch(
      /no Azure credentials.*az login/,
    );
  },
);

test.each(["ContainerNotFound", "ResourceNotFound", undefined])("404 %s is no absent key", async (code) => {
  const { store } = await open(() => [404, code && errorXml(code)]);
  expect(await messageOf(store.get("a", 9))).toContain("404");
});

const entry = (name, type = "file") =>
  `<Blob><Name>${name}</Name><Properties><ResourceType>${type}</ResourceType></Properties></Blob>`;
const page = (entries, next = "") =>
  `\ufeff<?xml version="1.0"?><EnumerationResults><Blobs>${entries}</Blobs>${next ? `<NextMarker>${next}</NextMarker>` : "<NextMarker />"}</EnumerationResults>`;

test("a listing goes on past an empty page, and decodes names", async () => {
  const pages = {
    first: page(entry("r/a&amp;b"), "2!x="),
    "2!x=": page("", "3"),
    3: page('<Blob><Name Encoded="true">r/%EF%BF%BF</Name></Blob><BlobPrefix><Name>r/c/</Name></BlobPrefix>'),
  };
  const { store } = await open(({ query }) => [200, pages[query.get("marker") ?? "first"]]);
  expect(await store.list("")).toEqual({ files: ["a&b", "\uffff"], folders: ["c"] });
});

test("in a hierarchical namespace, folders are removed after what they hold", async () => {
  const folders = ["r/t", "r/t/c", "r/t/c/0"];
  const held = new Set([...folders, "r/t/c/0/0", "r/t/zarr.json", "r/zarr.json"]);
  const { store } = await open(({ method, path }) => {
    if (method === "GET")
      return [
        200,
        page([...held].map((name) => entry(name, folders.includes(name) ? "directory" : "file")).join("")),
      ];
    const name = path.replace("acct/box/", "");
    if ([...held].some((other) => other.startsWith(`${name}/`)))
      return [409, errorXml("DirectoryIsNotEmpty")];
    return held.delete(name) ? [202] : [400, errorXml("InvalidUri")];
  });
  await clearContents(store, new AbortController().signal);
  expect([...held]).toEqual([]);
});

test("blocks that another writer's commit has dropped are sent again", async () => {
  let commits = 0;
  const { server, store } = await open(({ query }) =>
    query.get("comp") === "blocklist" && ++commits === 1 ? [400, errorXml("InvalidBlockList")] : [201],
  );
  await store.upload("a", fileOf(Buffer.alloc(17 * 2 ** 20)));
  const ids = server.requests.flatMap(({ query }) => query.get("blockid") ?? []);
  expect([
    new Set(ids).size,
    new Set(ids.map((id) => Buffer.from(id, "base64").length)).size,
    commits,
  ]).toEqual([4, 1, 2]);
});

test("a listing that Azure breaks off is asked for again", async () => {
  const whole = page(entry("r/a") + entry("r/b"));
  const { store } = await open(({ attempt }) => [200, attempt === 1 ? whole.split("<Name>r/b")[0] : whole]);
  expect((await store.list("")).files).toEqual(["a", "b"]);
});

test("an account without public access says to sign in", async () => {
  const { store } = await open(() => [409, errorXml("PublicAccessNotPermitted")]);
  expect(await messageOf(store.get("a", 9))).toContain("without --anonymous");
});
