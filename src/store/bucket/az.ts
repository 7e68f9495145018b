// Azure Blob Storage: https://learn.microsoft.com/rest/api/storageservices/blob-service-rest-api
import { randomBytes } from "node:crypto";
import { codeOf } from "../errors.js";
import type { Link } from "../remote.js";
import { Transient } from "../retry.js";
import { azureService } from "./az-service.js";
import { deleteInOne } from "./batch.js";
import { type Call, Client, type Reply } from "./client.js";
import type { Access, Cloud, Page } from "./cloud.js";
import { inMemory, inParts, md5Of, PART_BYTES, type Payload } from "./payload.js";
import { pathOf } from "./url.js";
import { element, elementsOf, textOf } from "./xml.js";

export const AZURE_MOST_BLOCKS = 50_000;
/** The length of a block's id, whose last two bytes count the blocks. */
const ID_BYTES = 48;

/** The adapter for one container. */
export function azureCloud(container: string, access: Access, link: Link): Cloud {
  const service = azureService(access);
  const client = new Client(service, link);
  /** The folders that are objects of their own, as in an account with a hierarchical namespace. Their names have no slash. */
  const directories = new Set<string>();
  const blobPath = (key: string) => `/${container}${pathOf(directories.has(key) ? key.slice(0, -1) : key)}`;

  const put = async (key: string, body: Payload, { query, headers }: Pick<Call, "query" | "headers">) =>
    client.send({
      method: "PUT",
      path: blobPath(key),
      query,
      headers: { ...headers, "content-md5": await md5Of(body) },
      body,
      accept: [201],
    });

  /** Azure has no way to give up blocks. It drops them at the blob's next write, or after a week. */
  async function uploadInBlocks(key: string, file: string, size: number, idBytes = ID_BYTES): Promise<void> {
    // Another writer's blocks must not pass for these.
    const upload = randomBytes(idBytes);
    const blocks = await inParts(file, size, AZURE_MOST_BLOCKS, async (block, index) => {
      const blockid = Buffer.concat([upload, Buffer.of(index >> 8, index)])
        .subarray(-idBytes)
        .toString("base64");
      await put(key, block, { query: { comp: "block", blockid } });
      // `Latest` also finds a block that is committed, so a lost reply does no harm.
      return element("Latest", blockid);
    });
    const list = `<?xml version="1.0" encoding="utf-8"?><BlockList>${blocks.join("")}</BlockList>`;
    await put(key, inMemory(list), {
      query: { comp: "blocklist" },
      headers: { "content-type": "application/xml" },
    });
  }

  /** All of a blob's ids must have one length, and another program may have left blocks there. */
  const idBytesOf = (key: string) =>
    client.send(
      { method: "GET", path: blobPath(key), query: { comp: "blocklist", blocklisttype: "all" } },
      ({ text }) => Buffer.from(textOf(text, "Name") ?? "", "base64").length || ID_BYTES,
    );

  function pageOf({ text }: Reply, shallow: boolean): Page {
    if (elementsOf(text, "EnumerationResults").length === 0) {
      // Azure breaks off a listing that takes it too long.
      if (text.includes("<EnumerationResults"))
        throw new Transient("Azure answered 200, but gave no whole listing.");
      throw new Error("the answer is not a listing of Azure's.");
    }
    const keys = [...elementsOf(text, "Blob"), ...elementsOf(text, "BlobPrefix")].map((entry) => {
      const told = textOf(entry, "Name") ?? "";
      const name = /<Name Encoded="true">/.test(entry) ? decodeURIComponent(told) : told;
      if (name.endsWith("/") || textOf(entry, "ResourceType") !== "directory") return name;
      if (!shallow) directories.add(`${name}/`);
      return `${name}/`;
    });
    return { keys, next: textOf(text, "NextMarker") || undefined };
  }

  return {
    client,
    batchSize: 256,
    noSuffixRanges: true,
    read: (key, range) => client.read({ path: blobPath(key) }, range),
    list(prefix, shallow, marker) {
      const query = {
        restype: "container",
        comp: "list",
        prefix: prefix || undefined,
        marker,
        maxresults: "1000",
      };
      const call = { path: `/${container}`, query: { ...query, delimiter: shallow ? "/" : undefined } };
      return client.send({ method: "GET", ...call }, (reply) => pageOf(reply, shallow));
    },
    write: (key, body) =>
      put(key, body, {
        headers: { "content-type": "application/octet-stream", "x-ms-blob-type": "BlockBlob" },
      }),
    writeLarge: (key, file, size) =>
      uploadInBlocks(key, file, size).catch(async (error) => {
        // A worker that was taken for dead has stored the same blob, and with that dropped these blocks.
        if (codeOf(error) === "InvalidBlockList") return uploadInBlocks(key, file, size);
        if (codeOf(error) !== "InvalidBlobOrBlock") throw error;
        const idBytes = await idBytesOf(key);
        // Ids of one byte would repeat.
        if (idBytes === 1 && size > 256 * PART_BYTES) throw error;
        return uploadInBlocks(key, file, size, idBytes);
      }),
    delete: (key) => client.send({ method: "DELETE", path: blobPath(key) }),
    deleteBatch: (keys) =>
      deleteInOne(
        client,
        { path: `/${container}`, query: { restype: "container", comp: "batch" } },
        keys,
        (key) => service.signPart({ method: "DELETE", path: blobPath(key) }),
      ),
  };
}
