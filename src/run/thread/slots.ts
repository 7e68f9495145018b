import { type Box, fromSelection, intersect, product, volume } from "../../grid/box.js";
import { cellsIn, clipToCell } from "../../grid/cells.js";
import { isFilled } from "../../kernel/copy.js";
import type { Step } from "../../plan/tiling.js";
import type { Context } from "./context.js";

/** Gives the items of the slot with this box, in array coordinates; `undefined` if they need not be stored. */
export type SlotItems = (slot: Box) => Uint8Array | undefined;

function overhangs(box: Box, bounds: Box): boolean {
  for (let axis = 0; axis < box.length; axis++) if (box[axis].stop > bounds[axis].stop) return true;
  return false;
}

/** Readies the slots of a step for encoding: what no source chunk has filled gets a fill value. */
export function openSlots(context: Context): (step: Step) => SlotItems {
  const { assignment, tile, presence, heap, team, sourceFill, targetFill } = context;
  const { source, target, sel } = assignment.copy;
  const { kernel } = context.arena;
  const spare = context.buffer(assignment.pass.buffers.spare);
  const sameFill = Buffer.compare(source.fill, target.fill) === 0;
  // A handle can stand only for the source's fill value.
  const omitFilled = target.fillDeclared && (sameFill || !heap);
  const items = product(tile.chunk);

  function fillOverhang(slot: Box, box: Box): void {
    for (let axis = 0; axis < box.length; axis++) {
      const overhang = { start: box[axis].stop, stop: slot[axis].stop };
      if (overhang.start < overhang.stop) tile.fill(slot.with(axis, overhang), targetFill);
    }
  }

  function fillAbsent(box: Box): void {
    for (const coords of cellsIn(box, presence.chunk)) {
      if (!presence.has(coords)) tile.fill(clipToCell(box, coords, presence.chunk), sourceFill);
    }
  }

  return (step) => {
    const bounds = fromSelection(step.write, sel);
    const inStep = presence.survey(bounds);
    return (slot) => {
      const box = overhangs(slot, bounds) ? intersect(slot, bounds) : slot;
      team.moved(box === slot ? items : volume(box));
      const present = inStep === "some" ? presence.survey(box) : inStep;
      if (present === "none" && sameFill && !target.storesAll) return undefined;
      if (present !== "all") fillAbsent(box);
      if (box !== slot) fillOverhang(slot, box);
      const bytes = tile.chunkAt(slot, spare);
      return omitFilled && isFilled(kernel, bytes, targetFill) ? undefined : bytes;
    };
  };
}
