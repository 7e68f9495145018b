// A plain Zarr v3 writer and reader, an item at a time, that shares no code with the product.
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import crc32c from "crc-32/crc32c";
import { Blosc, Zstd } from "numcodecs";

export const ITEM_SIZES = { uint8: 1, int16: 2, float32: 4, float64: 8, complex128: 16 };

const named = (name, configuration) => ({ name, configuration });
export const CODECS = {
  raw: [],
  gzip: [named("gzip", { level: 1 })],
  zstd: [named("zstd", { level: 1, checksum: false })],
  blosc: [named("blosc", { cname: "lz4", clevel: 5, shuffle: "shuffle", typesize: 4, blocksize: 260 })],
  checked: [{ name: "crc32c" }],
};

const BYTES_CODECS = {
  gzip: { encode: gzipSync, decode: gunzipSync },
  zstd: Zstd.fromConfig({ level: 1 }),
  blosc: Blosc.fromConfig({ cname: "lz4", clevel: 5, shuffle: 1, blocksize: 260 }),
  crc32c: {
    encode: (bytes) => Buffer.concat([bytes, new Uint8Array(Int32Array.of(crc32c.buf(bytes)).buffer)]),
    decode(bytes) {
      if (crc32c.buf(bytes.subarray(0, -4)) !== bytes.readInt32LE(bytes.length - 4))
        throw new Error("Bad CRC");
      return bytes.subarray(0, -4);
    },
  },
};

/** Every index of a shape, with the axes of `order` from slowest to fastest. */
export function indexes(shape, order = shape.map((_, axis) => axis)) {
  let all = [shape.map(() => 0)];
  for (const axis of order)
    all = all.flatMap((index) => Array.from({ length: shape[axis] }, (_, i) => index.with(axis, i)));
  return all;
}

const plus = (origin, index, scale) => origin.map((at, axis) => at + index[axis] * (scale?.[axis] ?? 1));
const gridOf = (shape, chunks) => shape.map((length, axis) => Math.ceil(length / chunks[axis]));
const keyOf = (index) => ["c", ...index].join("/");

/** The metadata of an array; `shards` are outermost first, and `wrap` compresses the outermost as a whole. */
export function arrayDocument({
  shape,
  chunks,
  dtype = "int16",
  codec = "raw",
  order,
  shards = [],
  indexAtStart,
  wrap,
  dimensions,
  fill = 0,
}) {
  let codecs = [
    ...(order?.length ? [named("transpose", { order })] : []),
    named("bytes", { endian: "little" }),
    ...CODECS[codec],
  ];
  let inner = chunks;
  for (const shard of shards.toReversed()) {
    const index = {
      index_codecs: [named("bytes", { endian: "little" }), ...CODECS.checked],
      index_location: indexAtStart ? "start" : "end",
    };
    codecs = [named("sharding_indexed", { chunk_shape: inner, codecs, ...index })];
    inner = shard;
  }
  return {
    zarr_format: 3,
    node_type: "array",
    shape,
    data_type: dtype,
    chunk_grid: named("regular", { chunk_shape: inner }),
    chunk_key_encoding: { name: "default" },
    fill_value: dtype === "complex128" ? [fill, fill] : fill,
    codecs: wrap && shards.length ? [...codecs, ...CODECS.gzip] : codecs,
    dimension_names: dimensions,
  };
}

export function fillItem({ data_type, fill_value }) {
  const Type = { uint8: Uint8Array, int16: Int16Array, float32: Float32Array }[data_type] ?? Float64Array;
  return Buffer.from(Type.from([fill_value].flat()).buffer);
}

function parts(codecs) {
  const find = (name) => codecs.find((codec) => codec.name === name)?.configuration;
  return {
    order: find("transpose")?.order,
    sharding: find("sharding_indexed"),
    stages: codecs.flatMap(({ name }) => BYTES_CODECS[name] ?? []),
  };
}

async function encode(codecs, origin, shape, item, stored) {
  const { order, sharding, stages } = parts(codecs);
  let bytes = Buffer.alloc(0);
  if (sharding) {
    const cells = indexes(gridOf(shape, sharding.chunk_shape));
    const table = new BigInt64Array(2 * cells.length).fill(-1n);
    const atStart = sharding.index_location === "start";
    // Backwards, since inner chunks may lie in any order.
    for (const [at, cell] of [...cells.entries()].reverse()) {
      const inner = await encode(
        sharding.codecs,
        plus(origin, cell, sharding.chunk_shape),
        sharding.chunk_shape,
        item,
        stored,
      );
      if (!inner) continue;
      table.set([BigInt(bytes.length + (atStart ? table.byteLength + 4 : 0)), BigInt(inner.length)], 2 * at);
      bytes = Buffer.concat([bytes, inner]);
    }
    const index = BYTES_CODECS.crc32c.encode(new Uint8Array(table.buffer));
    bytes = bytes.length ? Buffer.concat(atStart ? [index, bytes] : [bytes, index]) : bytes;
  } else if (stored(origin))
    bytes = Buffer.concat(indexes(shape, order).map((index) => item(plus(origin, index))));
  if (bytes.length === 0) return undefined;
  for (const stage of stages) bytes = await stage.encode(bytes);
  return bytes;
}

/** A scrambled number below 2^32 for a list of numbers. */
export function scramble(numbers) {
  return numbers.reduce((hash, number) => Math.imul(hash ^ (hash >>> 15) ^ number, 0x9e3779b1) >>> 0, 12345);
}

export function put(folder, key, content) {
  mkdirSync(dirname(join(folder, key)), { recursive: true });
  writeFileSync(join(folder, key), content instanceof Uint8Array ? content : JSON.stringify(content));
}

/** Writes an array with a share of its chunks `absent`, and returns a function from an index to its item's bytes. */
export async function writeArray(folder, spec) {
  const document = arrayDocument(spec);
  const fill = fillItem(document);
  const stored = (index) =>
    (scramble(index.map((at, axis) => Math.floor(at / spec.chunks[axis]))) >>> 8) % 100 >=
    (spec.absent ?? 0) * 100;
  // Only two bytes vary freely, so that chunks compress.
  const data = (index) => {
    const hash = scramble(index);
    return Buffer.from(
      Array.from(fill, (_, byte) => (byte < 2 ? hash >>> (24 - 8 * byte) : byte + (index[0] ?? 0))),
    );
  };
  const object = document.chunk_grid.configuration.chunk_shape;
  put(folder, "zarr.json", document);
  for (const cell of indexes(gridOf(spec.shape, object))) {
    const bytes = await encode(
      document.codecs,
      plus(
        cell.map(() => 0),
        cell,
        object,
      ),
      object,
      data,
      stored,
    );
    if (bytes) put(folder, keyOf(cell), bytes);
  }
  return (index) => (stored(index) ? data(index) : fill);
}

async function decode(codecs, origin, shape, stored, itemSize, visit) {
  const { order, sharding, stages } = parts(codecs);
  let bytes = stored;
  for (const stage of stages.toReversed()) bytes = Buffer.from(await stage.decode(bytes));
  if (!sharding) {
    const all = indexes(shape, order);
    if (bytes.length !== all.length * itemSize) throw new Error(`A chunk has ${bytes.length} bytes.`);
    for (const [at, index] of all.entries())
      visit(plus(origin, index), bytes.subarray(at * itemSize, (at + 1) * itemSize));
    return;
  }
  const cells = indexes(gridOf(shape, sharding.chunk_shape));
  const length = 16 * cells.length + 4;
  const table = BYTES_CODECS.crc32c.decode(
    sharding.index_location === "start" ? bytes.subarray(0, length) : bytes.subarray(-length),
  );
  let used = length;
  for (const [at, cell] of cells.entries()) {
    const [offset, size] = [0, 8].map((field) => Number(table.readBigInt64LE(16 * at + field)));
    if (offset < 0) continue;
    used += size;
    await decode(
      sharding.codecs,
      plus(origin, cell, sharding.chunk_shape),
      sharding.chunk_shape,
      bytes.subarray(offset, offset + size),
      itemSize,
      visit,
    );
  }
  if (used !== bytes.length) throw new Error("A shard has unused bytes.");
}

/** An array's items in C order. */
export async function readArray(
  folder,
  document = JSON.parse(readFileSync(join(folder, "zarr.json"), "utf8")),
) {
  const { shape } = document;
  const fill = fillItem(document);
  const items = Buffer.alloc(
    shape.reduce((a, b) => a * b, fill.length),
    fill,
  );
  const object = document.chunk_grid.configuration.chunk_shape;
  for (const cell of indexes(gridOf(shape, object))) {
    const file = join(folder, keyOf(cell));
    if (!existsSync(file)) continue;
    await decode(
      document.codecs,
      plus(
        cell.map(() => 0),
        cell,
        object,
      ),
      object,
      readFileSync(file),
      fill.length,
      (index, item) => {
        if (index.some((at, axis) => at >= shape[axis])) return;
        items.set(item, index.reduce((flat, at, axis) => flat * shape[axis] + at, 0) * fill.length);
      },
    );
  }
  return items;
}

/** The items of a selection in C order, from the function that `writeArray` returned. */
export function expectedItems(item, shape, starts = shape.map(() => 0)) {
  return Buffer.concat(indexes(shape).map((index) => item(plus(starts, index))));
}

/** The keys of all files in a folder, sorted. */
export function filesIn(folder) {
  const entries = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) =>
    entry.isFile(),
  );
  return entries
    .map((entry) => join(entry.parentPath ?? entry.path, entry.name).slice(folder.length + 1))
    .sort();
}
