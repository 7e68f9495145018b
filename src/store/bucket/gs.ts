// Google Cloud Storage, by its JSON API: https://cloud.google.com/storage/docs/json_api
import { randomUUID } from "node:crypto";
import * as v from "valibot";
import { decode } from "../body.js";
import type { Link } from "../remote.js";
import { Transient } from "../retry.js";
import { deleteInOne } from "./batch.js";
import { Client, type Reply } from "./client.js";
import type { Access, Cloud, Page } from "./cloud.js";
import { googleService, jsonOf } from "./gs-service.js";
import { framed, inFile, inMemory, md5Of } from "./payload.js";
import { encode } from "./url.js";

const BINARY = "application/octet-stream";
const JSON_TYPE = "application/json; charset=UTF-8";
/** Google caches a public object for an hour, past its replacement. Its own client for Node sends this too. */
const UNCACHED = { "cache-control": "no-store" };

/** An upload's session has ended on a wrong checksum, or has expired. */
const SESSION_OVER = [400, 404, 410];

const Objects = v.object({
  kind: v.literal("storage#objects"),
  items: v.nullish(v.array(v.object({ name: v.string() })), []),
  prefixes: v.nullish(v.array(v.string()), []),
  nextPageToken: v.nullish(v.string()),
});

/** The adapter for one bucket. */
export function googleCloud(bucket: string, access: Access, link: Link): Cloud {
  const service = googleService(access);
  const client = new Client(service, link);
  const objects = `/storage/v1/b/${bucket}/o`;
  const objectPath = (key: string) => `${objects}/${encode(key)}`;
  const uploads = `/upload${objects}`;
  return {
    client,
    batchSize: 100,
    // Google allows one write a second to a name, and a copy would record its progress more often.
    rewriteDelay: service.emulated ? 0 : 1000,
    // Google unzips what was stored with `Content-Encoding: gzip`, unless the object forbids it.
    decode,
    read: (key, range) =>
      client.read({ path: `/download${objectPath(key)}`, query: { alt: "media" }, headers: UNCACHED }, range),
    list(prefix, shallow, pageToken) {
      const fields = "kind,items(name),prefixes,nextPageToken";
      const query = { prefix, delimiter: shallow ? "/" : undefined, pageToken, fields, maxResults: "1000" };
      return client.send({ method: "GET", path: objects, query }, pageOf);
    },
    async write(name, content) {
      const [boundary, md5Hash] = [randomUUID(), await md5Of(content)];
      const head = (type: string) => `--${boundary}\r\nContent-Type: ${type}\r\n\r\n`;
      const about = `${head(JSON_TYPE)}${JSON.stringify({ name, md5Hash })}\r\n${head(BINARY)}`;
      const body = framed(about, content, `\r\n--${boundary}--\r\n`);
      const headers = { "content-type": `multipart/related; boundary=${boundary}` };
      await client.send(
        { method: "POST", path: uploads, query: { uploadType: "multipart" }, headers, body },
        (reply) => checkStored(reply, content.length),
      );
    },
    writeLarge: (name, file, size) => uploadResumably(client, uploads, name, file, size),
    delete: (key) => client.send({ method: "DELETE", path: objectPath(key) }),
    deleteBatch: (keys) =>
      deleteInOne(client, { path: "/batch/storage/v1" }, keys, async (key) => ({
        // The parts go by the whole request's token.
        target: (await service.sign({ method: "DELETE", path: objectPath(key) })).target,
        headers: {},
      })),
  };
}

function pageOf(reply: Reply): Page {
  const page = v.safeParse(Objects, jsonOf(reply));
  if (!page.success) throw new Error("the answer is not a listing of Google Cloud Storage.");
  const { items, prefixes, nextPageToken } = page.output;
  return { keys: items.map(({ name }) => name).concat(prefixes), next: nextPageToken || undefined };
}

/** Only the description of an object of the right size shows that it was stored. */
function checkStored(reply: Reply, size: number): void {
  const stored = jsonOf(reply) as { name?: unknown; size?: unknown } | undefined;
  if (typeof stored?.name === "string" && Number(stored.size ?? 0) === size) return;
  const why = reply.status === 400 ? " (its checksum may differ)" : "";
  throw new Transient(`Google Cloud answered ${reply.status}, but named no object of ${size} bytes${why}.`);
}

/**
 * Sends a file in one stream, and after a break goes on from what has arrived:
 * https://cloud.google.com/storage/docs/performing-resumable-uploads
 */
async function uploadResumably(client: Client, path: string, name: string, file: string, size: number) {
  const about = inMemory(
    JSON.stringify({ name, contentType: BINARY, md5Hash: await md5Of(inFile(file, 0, size)) }),
  );
  let session: Record<string, string> | undefined;
  let arrived = 0;

  async function start(): Promise<Record<string, string>> {
    const headers = { "content-type": JSON_TYPE, "x-upload-content-length": String(size) };
    const reply = await client.once({
      method: "POST",
      path,
      query: { uploadType: "resumable" },
      headers,
      body: about,
    });
    // Only the query is taken, so that the token goes to no other host.
    const query = new URLSearchParams(reply.headers.location?.replace(/^[^?]*/, ""));
    if (query.has("upload_id")) return Object.fromEntries(query);
    throw new Transient("Google Cloud answered 200, but gave no id for the upload.");
  }

  /** Sends the file from a byte on, or without one only asks. Resolves to how much has arrived. */
  async function put(from?: number): Promise<number> {
    const headers = { "content-range": `bytes ${from === undefined ? "*" : `${from}-${size - 1}`}/${size}` };
    const body = from === undefined ? inMemory("") : inFile(file, from, size - from);
    const accept = [200, 201, 308, ...SESSION_OVER];
    const reply = await client.once({ method: "PUT", path, query: session, headers, body, accept });
    // The last byte is sent again until the object is there.
    if (reply.status === 308)
      return Math.min(size - 1, Number(/-(\d+)$/.exec(reply.headers.range ?? "")?.[1] ?? -1) + 1);
    // Unless the object is there, the next attempt starts anew.
    session = undefined;
    if (from === undefined && SESSION_OVER.includes(reply.status)) return 0;
    checkStored(reply, size);
    return size;
  }

  /** Sends what is missing. It ends well only if more has arrived than ever, so that retries count from each advance. */
  async function advance(): Promise<number> {
    const from = session ? await put() : 0;
    if (from > arrived) return from;
    session ??= await start();
    const now = await put(from);
    if (now > arrived) return now;
    throw new Transient("Google Cloud took no more of the upload.");
  }

  try {
    while (arrived < size) arrived = await client.retry(advance);
  } catch (error) {
    if (session)
      await client.cleanUp({
        method: "DELETE",
        path,
        query: session,
        body: inMemory(""),
        accept: [204, 499],
      });
    throw error;
  }
}
