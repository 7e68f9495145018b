import { closeSync } from "node:fs";
import { MEMORY_BYTES, openPiecewise, type Piecewise } from "../../codec/blosc/piecewise.js";
import { wholeBox } from "../../grid/box.js";
import { CellWalk, type MovingBox, moveToCell } from "../../grid/cells.js";
import { countChunks } from "../../grid/count.js";
import type { Blocks, Step } from "../../plan/tiling.js";
import { tooLarge } from "../../source/index.js";
import { failure, isAbsent } from "../../store/errors.js";
import { openToRead, readAt } from "../../store/file-io.js";
import { objectKey } from "../../zarr/index.js";
import { BlockFile, notAsRecorded } from "./block-file.js";
import type { Context } from "./context.js";
import { openSlots, type SlotItems } from "./slots.js";
import type { Writer } from "./target-writer.js";

/** Encodes the tile's blocks, and adds each to the file of its chunk. A block is blank if it holds only the fill value. */
export function openBlockWriter(
  context: Context,
  piecewise: Piecewise,
  axis: number,
  { length, from }: Blocks,
): Writer {
  const { assignment, team, counts, files } = context;
  const { target, sel } = assignment.copy;
  const { name, folder, resumed } = assignment.places.target;
  const chunks = openPiecewise(
    piecewise,
    context.arena.kernel,
    context.buffer(assignment.pass.buffers.encodeWork),
  );
  const { blocks } = chunks;
  const [blank, lastBlank] = [0, blocks - 1].map((block) =>
    Buffer.from(chunks.encodeFill(target.fill, block)),
  );
  const memories = context.buffer(assignment.pass.buffers.memories, assignment.leader);
  const slotsOf = openSlots(context);
  const slot: MovingBox = wholeBox(target.chunks);

  /** Adds blank blocks up to the one with this number. */
  function skipTo(file: BlockFile, block: number): void {
    file.addBlank(blank, Math.min(block, blocks - 1) - file.next);
    if (file.next < block) file.addBlank(lastBlank, 1);
  }

  /** Starts a chunk of an append with the blocks that the store's has. */
  function keepOld(file: BlockFile, coords: readonly number[]): void {
    const key = objectKey({ ...target, end: target.end && { ...target.end, stagedRows: 0 } }, coords);
    const add = (bytes: Uint8Array) => files.guard(key, () => file.add(bytes));
    try {
      const fd = openToRead(`${folder}/${key}`);
      try {
        const size = readAt(fd, chunks.stored, 0);
        if (size === chunks.stored.length) throw tooLarge(size, size - 1);
        counts.bytesRead += size;
        chunks.keep(size, from / length, add);
      } finally {
        closeSync(fd);
      }
    } catch (error) {
      if (!isAbsent(error)) throw failure(name, "read", key, error);
    }
  }

  /** Adds a step's blocks to one chunk. */
  function extend(
    key: string,
    coords: readonly number[],
    { write, tile }: Step,
    itemsOf: SlotItems,
    tried: Uint32Array,
  ): void {
    const { start, stop } = write[axis];
    const origin = coords[axis] * target.chunks[axis];
    const blockAt = (position: number) => Math.ceil((position - origin) / length);
    const [first, end, tileFirst, tileEnd] = [start, stop, tile[axis].start, tile[axis].stop].map(blockAt);
    if (first === tileFirst) tried.fill(0);
    const isNew = start === origin || start === from;
    const isLast = end === blocks || stop === target.shape[axis];
    moveToCell(slot, coords, target.chunks, sel);
    const itemsAt = (block: number) => {
      slot[axis].start = sel[axis].start + origin + block * length;
      slot[axis].stop = slot[axis].start + length;
      return itemsOf(slot);
    };

    let omitted = true;
    const fd = isNew ? files.open(key, true) : files.reopen(key);
    if (fd === undefined) {
      // An interrupted job came to its end, and removed it as all blank.
      for (let block = first; block < end; block++) if (itemsAt(block) || !resumed) throw notAsRecorded();
    } else {
      try {
        const file = new BlockFile(fd, blocks, isNew ? 0 : first, resumed);
        if (isNew && first > 0) keepOld(file, coords);
        for (let block = first; block < end; block++) {
          const items = itemsAt(block);
          if (!items) continue;
          skipTo(file, block);
          file.add(
            chunks.encode(items, block, { block: block - tileFirst, blocks: tileEnd - tileFirst, tried }),
          );
        }
        skipTo(file, isLast ? blocks : end);
        omitted = file.end(chunks.header);
        if (isLast && !omitted) counts.bytesWritten += file.size;
      } finally {
        closeSync(fd);
      }
      if (omitted) files.remove(key);
    }
    if (!isLast) return;
    counts.writes++;
    if (omitted) counts.omitted++;
  }

  return {
    write(step) {
      const itemsOf = slotsOf(step);
      let left = countChunks(step.write, target.chunks);
      for (const { coords } of new CellWalk(step.write, target.chunks)) {
        if (!team.claim(left--)) continue;
        const key = objectKey(target, coords);
        const tried = new Uint32Array(
          memories.buffer,
          memories.byteOffset + left * MEMORY_BYTES,
          MEMORY_BYTES / 4,
        );
        files.guard(key, () => extend(key, coords, step, itemsOf, tried));
      }
    },
    close() {},
  };
}
