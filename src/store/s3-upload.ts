import { once } from "node:events";
import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import type { Readable } from "node:stream";
import { eachAtOnce } from "./at-once.js";
import type { Bucket } from "./s3-bucket.js";

const MIN_PART_BYTES = 16 * 2 ** 20;
const MAX_PARTS = 10_000;
const PARTS_AT_ONCE = 4;

/** The part size for a file of `size` bytes: S3 takes at most 10,000 parts. */
export function partSize(size: number): number {
  return Math.max(MIN_PART_BYTES, Math.ceil(size / MAX_PARTS));
}

/** Streams a file to an object, in parts if it is large. A failed upload leaves no parts behind. */
export async function uploadFile(bucket: Bucket, object: { Bucket: string; Key: string }, file: string) {
  const { size } = await stat(file);
  const step = partSize(size);
  if (size <= step) {
    await bucket.call((client, options) =>
      withSlice(file, 0, size, (body) => client.putObject({ ...object, ...body }, options)),
    );
    return;
  }
  const { UploadId } = await bucket.call((client, options) => client.createMultipartUpload(object, options));
  const upload = { ...object, UploadId };
  const Parts: { PartNumber: number; ETag: string | undefined }[] = [];

  async function sendPart(index: number): Promise<void> {
    const [start, PartNumber] = [index * step, index + 1];
    const { ETag } = await bucket.call((client, options) =>
      withSlice(file, start, Math.min(step, size - start), (body) =>
        client.uploadPart({ ...upload, PartNumber, ...body }, options),
      ),
    );
    Parts[index] = { PartNumber, ETag };
  }

  try {
    // Every part ends before the abort, since one that lands after it would be kept.
    await eachAtOnce(Array(Math.ceil(size / step)).keys(), sendPart, PARTS_AT_ONCE);
    await bucket.call((client, options) =>
      client.completeMultipartUpload({ ...upload, MultipartUpload: { Parts } }, options),
    );
  } catch (error) {
    await bucket.cleanUp((client, options) => client.abortMultipartUpload(upload, options));
    throw error;
  }
}

/** Each attempt needs a stream of its own. */
async function withSlice<T>(
  file: string,
  start: number,
  length: number,
  send: (body: { Body: Readable | Uint8Array; ContentLength: number }) => Promise<T>,
): Promise<T> {
  if (length === 0) return send({ Body: new Uint8Array(), ContentLength: 0 });
  const stream = createReadStream(file, { start, end: start + length - 1, highWaterMark: 2 ** 17 });
  try {
    await once(stream, "open");
    return await send({ Body: stream, ContentLength: length });
  } finally {
    stream.destroy();
  }
}
