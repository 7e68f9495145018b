import { openChain } from "../../codec/chain.js";
import { wholeBox } from "../../grid/box.js";
import { moveToCell } from "../../grid/cells.js";
import { chunkBytes } from "../../source/index.js";
import type { Context } from "./context.js";
import { openSlots } from "./slots.js";
import { chunkStorer, type Writer } from "./target-writer.js";

/** Encodes the tile's target chunks and stores them. */
export async function openEncoder(context: Context): Promise<Writer> {
  const { assignment, heap } = context;
  const { target, sel } = assignment.copy;
  const { buffers } = assignment.pass;
  const chain = await openChain(
    target.codecs,
    buffers.valueBytes ?? chunkBytes(target),
    context.arena.kernel,
  );
  const work = context.buffer(buffers.encodeWork);
  const values = context.buffer(buffers.spare).subarray(0, buffers.valueBytes);
  const store = chunkStorer(context);
  const slotsOf = openSlots(context);
  const slot = wholeBox(target.chunks);

  return {
    write(step) {
      const itemsOf = slotsOf(step);
      return store(step, (coords) => {
        const bytes = itemsOf(moveToCell(slot, coords, target.chunks, sel));
        return bytes && chain.encode(heap ? heap.serialise(bytes, values) : bytes, work);
      });
    },
    close() {},
  };
}
