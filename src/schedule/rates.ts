/**
 * The cost model's rates, for one thread. All are round estimates for a server core and a warm local disk, and none is
 * a measurement to be relied on: only their ratios matter. They are fixed, so that the same arguments give the same
 * plan on every machine. `npm run bench` shows whether the plans that they lead to are quick.
 */
export const RATES = {
  /** Decoded bytes a second, to decode and to encode: each library's usual speed at a low level. */
  codecs: {
    lz4: [3e9, 8e8],
    blosclz: [2e9, 6e8],
    snappy: [2e9, 6e8],
    lz4hc: [3e9, 1e8],
    zstd: [1e9, 2.5e8],
    gzip: [3e8, 4e7],
    zlib: [3e8, 4e7],
    bz2: [1e7, 1e7],
  } as Record<string, readonly [decode: number, encode: number]>,
  /** The same for any other codec, taken as one trip over the bytes. */
  filter: [2e9, 2e9],
  /** Bytes a second into or out of a tile: a strided copy in memory. */
  copy: 5e9,
  /** Bytes a second to and from scratch: writing to and reading from the page cache. */
  scratch: { split: 1e9, merge: 2e9 },
  /** Bytes a second from a remote store: a link of a few gigabits. */
  network: 5e8,
  /** Bytes a second of memory that is touched for the first time: the system's page faults. */
  firstTouch: 4e9,
  /** Seconds to open and close a local file: two system calls. */
  fileSeconds: 2e-5,
  /** Seconds to add a block to a chunk's file: six system calls. */
  blockSeconds: 4e-5,
  /** Seconds for a request: a round trip of about 30 ms, shared among the 64 that are open. */
  requestSeconds: 5e-4,
  /** Seconds for a team to meet in a step: waking a thread. */
  meetingSeconds: 1e-4,
  /** Seconds to make, flush and remove an array's scratch: one flush of a disk. */
  scratchSeconds: 0.01,
  /** Bytes that could be decoded in the time of opening a chunk: the two times above, at a codec's speed. */
  visitBytes: { local: 2 ** 15, remote: 2 ** 20 },
} as const;
