import { slotShape } from "../../plan/blocks.js";
import { presenceShape, type Region } from "../../schedule/index.js";
import { presenceGrid } from "../../source/index.js";
import type { Arena } from "../arena.js";
import type { Assignment, MainThreadIo } from "../assignment.js";
import { type Counts, noCounts } from "../counts.js";
import type { Call } from "../rpc.js";
import { Team } from "../team.js";
import { Presence } from "./presence.js";
import { TargetFiles } from "./target-files.js";
import { Tile } from "./tile.js";
import { ValueHeap } from "./values.js";

/** What the reading and the writing half of an assignment have in common. */
export interface Context {
  readonly assignment: Assignment;
  readonly arena: Arena;
  readonly io: Call<MainThreadIo>;
  readonly team: Team;
  readonly counts: Counts;
  readonly tile: Tile;
  readonly presence: Presence;
  readonly files: TargetFiles;
  /** Only for items of variable length. */
  readonly heap: ValueHeap | undefined;
  /** One item each, in the arena. */
  readonly sourceFill: Uint8Array;
  readonly targetFill: Uint8Array;
  /** One of this thread's buffers, or the same one of another workspace. */
  buffer(region: Region, workspace?: number): Uint8Array;
}

/** Lays an assignment's objects over its part of the arena. */
export function createContext(assignment: Assignment, arena: Arena, io: Call<MainThreadIo>): Context {
  const { source, target, sel } = assignment.copy;
  const { buffers, tiling, kind } = assignment.pass;
  const buffer = ({ start, length }: Region, workspace = assignment.workspace) =>
    arena.view(workspace + start, length);
  const fillItem = (region: Region, fill: Uint8Array) => {
    const item = buffer(region).fill(0);
    if (!source.variable) item.set(fill);
    return item;
  };
  // On its way to scratch a tile is one dense box, since no target chunk is encoded from it.
  const [chunk, order] =
    kind === "split" ? [tiling.extents, source.order] : [slotShape(tiling, target.chunks), target.order];
  const unit = presenceGrid(source);
  const flags = buffer(buffers.presence, assignment.leader);
  const heapFile = `${assignment.places.temp}/values-${assignment.thread}`;
  return {
    assignment,
    arena,
    io,
    buffer,
    team: new Team(assignment.teamState, assignment.rank),
    counts: noCounts(),
    tile: new Tile(arena, assignment.tile, tiling.extents, chunk, order, source.itemSize),
    presence: new Presence(flags, presenceShape(sel, unit, tiling.extents), unit),
    files: new TargetFiles(assignment.places.target, io, assignment.pass.threads),
    heap: source.variable ? new ValueHeap(source.fill, buffer(buffers.heap), heapFile) : undefined,
    sourceFill: fillItem(buffers.sourceFill, source.fill),
    targetFill: fillItem(buffers.targetFill, target.fill),
  };
}
