// The file of a Blosc chunk that is written a block at a time, on many visits. The file holds all the state: its table has
// the place of the next block, and its header stays empty while all blocks are blank. So any thread, or a resumed job,
// can go on with it.

import { fstatSync, ftruncateSync } from "node:fs";
import { HEADER_BYTES } from "../../codec/blosc/format.js";
import { CorruptError } from "../../codec/errors.js";
import { readAt, writeAt } from "../../store/file-io.js";

/** The most bytes of blank blocks that are written at once. */
const BLANK_BYTES = 64 * 1024;

/** The error for a file that is not as the record of a resumed job says. */
export const notAsRecorded = () =>
  new CorruptError("It is not as the job left it. Start the copy again with --overwrite.");

/** One visit to such a file. */
export class BlockFile {
  /** The number of the next block. */
  next: number;
  /** The offset at which that goes. */
  size: number;
  #holdsData = false;
  /** The offsets of the blocks from `first` on. */
  readonly #starts: number[];

  /** Goes on after `first` of a chunk's `blocks`. Those are checked to be there if the job is `resumed`. */
  constructor(
    private readonly fd: number,
    private readonly blocks: number,
    private readonly first: number,
    private readonly resumed: boolean,
  ) {
    const tableEnd = HEADER_BYTES + 4 * blocks;
    this.next = first;
    this.size = first === 0 ? tableEnd : this.#wordAt(HEADER_BYTES + 4 * first);
    if (first > 0 && (this.size <= tableEnd || (resumed && this.size > fstatSync(fd).size)))
      throw notAsRecorded();
    this.#starts = [this.size];
  }

  /** Adds a block that holds data. */
  add(bytes: Uint8Array): void {
    this.#holdsData = true;
    this.#write(bytes, 1);
  }

  /** Adds a blank block `count` times. */
  addBlank(bytes: Uint8Array, count: number): void {
    const most = Math.ceil(BLANK_BYTES / bytes.length);
    for (let left = count; left > 0; left -= most) {
      const times = Math.min(left, most);
      this.#write(times === 1 ? bytes : Buffer.alloc(times * bytes.length, bytes), times);
    }
  }

  /** Writes the table and the header. Returns whether the chunk is now whole and yet all blank. */
  end(header: (size: number) => Uint8Array): boolean {
    const starts = this.#starts.slice(0, this.blocks - this.first);
    const table = Buffer.allocUnsafe(4 * starts.length);
    for (const [index, start] of starts.entries()) table.writeUInt32LE(start, 4 * index);
    writeAt(this.fd, table, HEADER_BYTES + 4 * this.first);
    const whole = this.next === this.blocks;
    // A new file has no earlier header, and is open only for writing.
    if (!this.#holdsData && (!whole || this.first === 0 || this.#wordAt(0) === 0)) return whole;
    writeAt(this.fd, header(this.size), 0);
    // An interrupted job may have left a longer file.
    if (whole && this.resumed) ftruncateSync(this.fd, this.size);
    return false;
  }

  #write(bytes: Uint8Array, blocks: number): void {
    writeAt(this.fd, bytes, this.size);
    for (let block = 0; block < blocks; block++) {
      this.size += bytes.length / blocks;
      this.#starts.push(this.size);
    }
    this.next += blocks;
  }

  #wordAt(offset: number): number {
    const word = Buffer.allocUnsafe(4);
    if (readAt(this.fd, word, offset) < 4) throw notAsRecorded();
    return word.readUInt32LE();
  }
}
