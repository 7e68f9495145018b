import { deflateRawSync } from "node:zlib";
import crc32 from "crc-32";

/** One entry. `size`, `method`, `flags` and `mode` override what would be written. */
export interface Member {
  name: string | Uint8Array;
  bytes: Uint8Array;
  deflate?: boolean;
  size?: number;
  method?: number;
  flags?: number;
  mode?: number;
}

/** Little-endian fields, each given as its width in bytes and its value. */
function pack(...fields: [number, number][]): Buffer {
  return Buffer.concat(
    fields.map(([width, value]) => Buffer.from(BigUint64Array.of(BigInt(value)).buffer, 0, width)),
  );
}

/** Lays out a zip file, including ones that no honest writer would make. */
export function zipOf(members: Member[], zip64 = false): Buffer {
  const wide = (value: number) => (zip64 ? 0xffffffff : value);
  const bodies: Uint8Array[] = [];
  const records: Uint8Array[] = [];
  let offset = 0;
  for (const {
    bytes,
    deflate,
    size = bytes.length,
    method = deflate ? 8 : 0,
    flags = 0,
    ...member
  } of members) {
    const name = Buffer.from(member.name);
    const data = deflate ? deflateRawSync(bytes, { level: 1 }) : bytes;
    const extra = zip64 ? pack([2, 1], [2, 24], [8, size], [8, data.length], [8, offset]) : pack();
    const common = Buffer.concat([
      pack([2, 45], [2, flags], [2, method], [4, 0], [4, crc32.buf(bytes) >>> 0]),
      pack([4, wide(data.length)], [4, wide(size)], [2, name.length], [2, extra.length]),
    ]);
    const place = pack([8, 0], [2, member.mode ?? 0o100644], [4, wide(offset)]);
    records.push(pack([4, 0x02014b50], [2, 0x32d]), common, place, name, extra);
    bodies.push(pack([4, 0x04034b50]), common, name, extra, data);
    offset += 30 + name.length + extra.length + data.length;
  }
  const directory = Buffer.concat(records);
  const count = members.length;
  const end64 = [
    pack([4, 0x06064b50], [8, 44], [2, 45], [2, 45], [8, 0], [8, count], [8, count]),
    pack([8, directory.length], [8, offset], [4, 0x07064b50], [4, 0], [8, offset + directory.length], [4, 1]),
  ];
  const end = pack(
    [4, 0x06054b50],
    [4, 0],
    [2, count],
    [2, count],
    [4, directory.length],
    [4, wide(offset)],
    [2, 0],
  );
  return Buffer.concat([...bodies, directory, ...(zip64 ? end64 : []), end]);
}
