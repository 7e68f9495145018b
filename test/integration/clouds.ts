// Real servers for the three clouds, on loopback and with dummy credentials. `.ci/run` installs them in `tmp`.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { request, type ServerResponse } from "node:http";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll } from "vitest";
import { ISOLATED } from "../store/bucket/mock.js";
import { freePort } from "./redis.js";
import { startRelay } from "./servers.js";

const HOST = "127.0.0.1";
const installed = (path: string) => fileURLToPath(new URL(`../../tmp/${path}`, import.meta.url));

/** A bucket's objects, as a client other than ours reaches them. */
interface Direct {
  create(bucket: string): Promise<unknown>;
  put(bucket: string, key: string, bytes: Uint8Array): Promise<unknown>;
  get(bucket: string, key: string): Promise<Uint8Array>;
  keys(bucket: string): Promise<string[]>;
}

/** Runs a server until its `close`. It is ready once it has made a bucket. `url` is a relay that logs and injects faults. */
async function serve(scheme: string, port: number, direct: Direct, command: (folder: string) => string[]) {
  const folder = mkdtempSync(join(tmpdir(), "rechunkit-server-"));
  const [program, ...flags] = command(folder);
  const server = spawn(program, flags, { cwd: folder, env: { ...process.env, ...ISOLATED, TMPDIR: folder } });
  const exited = once(server, "close");
  const kill = () => server.kill("SIGKILL");
  process.once("exit", kill);
  let log = "";
  for (const stream of [server.stdout, server.stderr])
    stream.on("data", (text) => {
      log = (log + text).slice(-4000);
    });

  for (let attempt = 0; ; attempt++) {
    try {
      await direct.create(`ready-${attempt}`);
      await direct.put(`ready-${attempt}`, "ready", Buffer.from("yes"));
      break;
    } catch (error) {
      if (server.exitCode === null && attempt < 600) await sleep(200);
      else {
        kill();
        throw new Error(`The server for ${scheme}:// did not start. .ci/run installs it.\n${log}`, {
          cause: error,
        });
      }
    }
  }
  const relay = await startRelay(port);
  const closeRelay = relay.close;
  let buckets = 0;
  return Object.assign(relay, direct, {
    scheme,
    /** The server itself, past the relay. */
    directUrl: `http://${HOST}:${port}`,
    /** Makes a bucket that holds `objects`, and resolves to its name. */
    async makeBucket(objects: Record<string, Uint8Array> = {}, name = `bucket-${++buckets}`) {
      await direct.create(name);
      const entries = Object.entries(objects).slice(1).values();
      const put = async () => {
        for (const [key, bytes] of entries) await direct.put(name, key, bytes);
      };
      // SeaweedFS fails writes that race for a bucket's first volume.
      for (const [key, bytes] of Object.entries(objects).slice(0, 1)) await direct.put(name, key, bytes);
      await Promise.all([put(), put(), put(), put()]);
      return name;
    },
    async close() {
      await closeRelay();
      process.off("exit", kill);
      kill();
      await exited;
      rmSync(folder, { recursive: true, force: true });
    },
  });
}

/** SeaweedFS, which checks signatures. The identity `reader` may read but not list, and anyone may use the bucket `public`. */
export async function startSeaweed() {
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = "true";
  const { S3, paginateListObjectsV2 } = await import("@aws-sdk/client-s3");
  const ports = new Set<number>();
  while (ports.size < 8) ports.add(await freePort());
  const [port] = ports;
  const credentials = { accessKeyId: "dummy-key-id", secretAccessKey: "dummy-secret" };
  const endpoint = `http://${HOST}:${port}`;
  const client = new S3({ endpoint, region: "us-east-1", credentials, forcePathStyle: true, maxAttempts: 1 });
  const direct: Direct = {
    create: (Bucket) => client.createBucket({ Bucket }),
    put: (Bucket, Key, bytes) => client.putObject({ Bucket, Key, Body: Buffer.from(bytes) }),
    get: async (Bucket, Key) => (await client.getObject({ Bucket, Key })).Body.transformToByteArray(),
    async keys(Bucket) {
      const keys: string[] = [];
      for await (const { Contents = [] } of paginateListObjectsV2({ client }, { Bucket }))
        keys.push(...Contents.map(({ Key }) => Key));
      return keys;
    },
  };
  const identity = (name: string, accessKey: string, actions: string[]) => ({
    name,
    credentials: [{ accessKey, secretKey: credentials.secretAccessKey }],
    actions,
  });
  const identities = [
    identity("owner", credentials.accessKeyId, ["Admin", "Read", "List", "Tagging", "Write"]),
    identity("reader", "reader", ["Read"]),
    { name: "anonymous", actions: ["Read:public", "List:public"] },
  ];
  const server = await serve("s3", port, direct, (folder) => {
    writeFileSync(join(folder, "s3.json"), JSON.stringify({ identities }));
    const portFlags = ["s3", "master", "volume", "filer"].flatMap((part) => [
      `${part}.port`,
      `${part}.port.grpc`,
    ]);
    return [
      // Each bucket would start with seven volumes.
      ...["/usr/bin/env", "WEED_MASTER_VOLUME_GROWTH_COPY_1=1", installed("seaweedfs/bin/weed")],
      ...["server", "-s3", `-dir=${folder}`, `-ip=${HOST}`, `-ip.bind=${HOST}`, `-s3.ip.bind=${HOST}`],
      ...[...ports].map((number, at) => `-${portFlags[at]}=${number}`),
      ...["-s3.config=s3.json", "-s3.port.iceberg=0", "-master.telemetry=false", "-master.peers=none"],
      ...["-volume.max=5000", "-master.volumeSizeLimitMB=1024", "-volume.minFreeSpace=0"],
      ...[`-filer.localSocket=${folder}/filer.sock`, `-s3.localSocket=${folder}/s3.sock`],
    ];
  });
  const env = {
    ...ISOLATED,
    AWS_ACCESS_KEY_ID: credentials.accessKeyId,
    AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
    AWS_REGION: "us-east-1",
    AWS_ENDPOINT_URL: server.url,
    AWS_ENDPOINT_URL_S3: "",
  };
  return Object.assign(server, { env });
}

/** fake-gcs-server, which checks no credentials. */
export async function startFakeGcs() {
  const port = await freePort();
  async function ask(path: string, body?: string | Uint8Array) {
    const answer = await fetch(`http://${HOST}:${port}/${path}`, { method: body ? "POST" : "GET", body });
    if (!answer.ok) throw new Error(`${path}: ${answer.status} ${await answer.text()}`);
    return answer;
  }
  const direct: Direct = {
    create: async (name) => (await ask("storage/v1/b", JSON.stringify({ name }))).text(),
    async put(bucket, key, bytes) {
      const path = `upload/storage/v1/b/${bucket}/o?uploadType=media&name=${encodeURIComponent(key)}`;
      return (await ask(path, Buffer.from(bytes))).text();
    },
    async get(bucket, key) {
      const answer = await ask(`storage/v1/b/${bucket}/o/${encodeURIComponent(key)}?alt=media`);
      return new Uint8Array(await answer.arrayBuffer());
    },
    async keys(bucket) {
      const { items = [] } = await (await ask(`storage/v1/b/${bucket}/o?maxResults=1000000`)).json();
      return items.map(({ name }) => name);
    },
  };
  const server = await serve("gs", port, direct, () => [
    installed("fake-gcs/fake-gcs-server"),
    ...["-scheme=http", `-host=${HOST}`, `-port=${port}`, "-backend=memory", "-log-level=error"],
    `-external-url=http://${HOST}:${port}`,
  ]);
  return Object.assign(server, { env: { ...ISOLATED, STORAGE_EMULATOR_HOST: server.url } });
}

/** Azurite, which checks account keys and SAS tokens. `sdk` is Azure's own client, which comes with it. */
export async function startAzurite() {
  const port = await freePort();
  const [account, key] = ["dummyaccount", Buffer.from("dummy-account-key").toString("base64")];
  const modules = installed("azurite/node_modules/");
  const sdk = createRequire(modules)("@azure/storage-blob");
  const credential = new sdk.StorageSharedKeyCredential(account, key);
  const client = new sdk.BlobServiceClient(`http://${HOST}:${port}/${account}`, credential, {
    retryOptions: { maxTries: 1 },
  });
  const blob = (bucket: string, name: string) => client.getContainerClient(bucket).getBlockBlobClient(name);
  const direct: Direct = {
    create: (bucket) => client.createContainer(bucket),
    put: (bucket, name, bytes) => blob(bucket, name).upload(Buffer.from(bytes), bytes.length),
    get: (bucket, name) => blob(bucket, name).downloadToBuffer(),
    async keys(bucket) {
      const keys: string[] = [];
      for await (const { name } of client.getContainerClient(bucket).listBlobsFlat()) keys.push(name);
      return keys;
    },
  };
  const server = await serve("az", port, direct, () => [
    ...["/usr/bin/env", `AZURITE_ACCOUNTS=${account}:${key}`, process.execPath],
    join(modules, "azurite/dist/src/blob/main.js"),
    ...["--blobHost", HOST, "--blobPort", `${port}`, "--inMemoryPersistence", "--silent"],
    ...["--disableTelemetry", "--skipApiVersionCheck"],
  ]);
  const endpoint = `${server.url}/${account}`;
  const env = {
    ...ISOLATED,
    AZURE_STORAGE_CONNECTION_STRING: `DefaultEndpointsProtocol=http;AccountName=${account};AccountKey=${key};BlobEndpoint=${endpoint};`,
  };
  return Object.assign(server, { env, account, key, endpoint, sdk, client });
}

/** Passes a request on to the server with `body`, and gives the answer to `use`. */
function forward(directUrl: string, response: ServerResponse, body: Buffer, use: (answer) => void) {
  const { method, url, headers } = response.req;
  request(directUrl + url, { method, headers, agent: false }, use)
    .on("error", () => response.destroy())
    .end(body);
}

/** A fault that passes a request on to the server, with one bit of its body changed. */
export function damaging({ directUrl }: { directUrl: string }) {
  return async (response: ServerResponse) => {
    const body = Buffer.concat(await response.req.toArray());
    body[body.length >> 1] ^= 1;
    forward(directUrl, response, body, (answer) => {
      const { connection: _, ...rest } = answer.headers;
      answer.pipe(response.writeHead(answer.statusCode, rest));
    });
  };
}

/** A fault that lets the server do what a request asks, and loses its answer. */
export function unanswered({ directUrl }: { directUrl: string }) {
  return async (response: ServerResponse) =>
    forward(directUrl, response, Buffer.concat(await response.req.toArray()), (answer) => {
      answer.resume();
      response.destroy();
    });
}

/** Each scheme's server. */
export const CLOUD_SERVERS = { s3: startSeaweed, gs: startFakeGcs, az: startAzurite };

/**
 * Starts all three for a test file, and gives them by scheme. S3 is best tested last, since SeaweedFS makes no second
 * bucket's volume in its first 15 seconds.
 */
export function useClouds(): Record<string, Promise<CloudServer>> {
  const servers = {};
  beforeAll(async () => {
    for (const [scheme, start] of Object.entries(CLOUD_SERVERS)) servers[scheme] = start();
    await Promise.all(Object.values(servers));
  });
  afterAll(() => Promise.allSettled(Object.values(servers).map(async (server) => (await server).close())));
  return servers;
}

export type CloudServer = Awaited<ReturnType<(typeof CLOUD_SERVERS)[keyof typeof CLOUD_SERVERS]>>;
