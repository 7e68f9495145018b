import { isMainThread } from "node:worker_threads";
import { OverflowError } from "../../codec/errors.js";
import { fromSelection } from "../../grid/box.js";
import { formatBytes } from "../../grid/bytes.js";
import { RechunkitError } from "../../grid/errors.js";
import { tilingSteps } from "../../plan/tiling.js";
import type { Arena } from "../arena.js";
import type { Assignment, MainThreadIo } from "../assignment.js";
import type { Counts } from "../counts.js";
import type { Call } from "../rpc.js";
import { openBlockWriter } from "./block-writer.js";
import { type Context, createContext } from "./context.js";
import { openEncoder } from "./encoder.js";
import { openScratchReader, openScratchWriter } from "./scratch-io.js";
import { openObjectReader } from "./scratch-objects.js";
import { openSourceReader, type Reader } from "./source-reader.js";
import type { Writer } from "./target-writer.js";
import { openVerbatim } from "./verbatim.js";

async function openHalves(context: Context): Promise<[Reader | undefined, Writer]> {
  const { pass, scratch } = context.assignment;
  if (pass.digest)
    return [undefined, await (await import("./digester.js")).openDigester(context, pass.digest)];
  if (pass.kind === "verbatim") return [undefined, await openVerbatim(context)];
  const { slide, blocks } = pass.tiling;
  if (pass.piecewise && slide !== undefined && blocks)
    return [await openSourceReader(context), openBlockWriter(context, pass.piecewise, slide, blocks)];
  if (scratch?.groupsPerObject && pass.kind === "merge")
    return [openObjectReader(context, scratch, scratch.groupsPerObject), await openEncoder(context)];
  return [
    scratch && pass.kind === "merge" ? openScratchReader(context, scratch) : await openSourceReader(context),
    scratch && pass.kind === "split" ? openScratchWriter(context, scratch) : await openEncoder(context),
  ];
}

async function runSteps(context: Context, reader: Reader | undefined, writer: Writer): Promise<void> {
  const { assignment, team, tile, heap, files } = context;
  let current: unknown;
  for (const step of tilingSteps(assignment.pass.tiling, assignment.from, assignment.to)) {
    if (step.tile !== current) {
      current = step.tile;
      tile.moveTo(fromSelection(step.tile, assignment.copy.sel));
      heap?.clear();
    }
    // The source's reader loads and decodes while others still write, and waits only to touch the tile.
    if (assignment.pass.kind === "merge") team.wait();
    await reader?.read(step);
    team.meet();
    await writer.write(step);
    team.arrive();
    const writes = files.stored();
    // A failed write is reported at the end, or by a later one.
    if (writes)
      writes.then(
        () => team.finished(step.finished),
        () => {},
      );
    else team.finished(step.finished);
  }
  team.wait();
}

/** Runs the steps and closes their files, also after a failure: this may be the main thread, which goes on. */
async function runAndClose(context: Context): Promise<void> {
  const [reader, writer] = await openHalves(context);
  const parts = [context.files, reader, writer, context.heap];
  try {
    await runSteps(context, reader, writer);
    while (parts.length > 0) await parts.shift()?.close();
  } catch (error) {
    // A worker thread is ended instead, at once, and that closes its files.
    if (isMainThread) await Promise.allSettled(parts.map(async (part) => part?.close()));
    throw error;
  }
}

/** Runs this thread's part of an assignment. */
export async function runAssignment(
  assignment: Assignment,
  arena: Arena,
  io: Call<MainThreadIo>,
): Promise<Counts> {
  const context = createContext(assignment, arena, io);
  try {
    await runAndClose(context);
    return context.counts;
  } catch (error) {
    const { valueBytes } = assignment.pass.buffers;
    if (!(error instanceof OverflowError) || valueBytes === undefined) throw error;
    throw new RechunkitError(
      `${assignment.copy.source.path || "The array"}: one chunk of strings takes more than the ${formatBytes(valueBytes)} ` +
        `that --max-mem leaves for it. Raise it${assignment.pass.threads > 1 ? ", or use --threads 1" : ""}. ` +
        "If the chunk is a new one, smaller chunks help too.",
      { cause: error },
    );
  }
}
