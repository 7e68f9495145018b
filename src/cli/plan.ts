import { existsSync, writeFileSync } from "node:fs";
import {
  checkOptions,
  describeJob,
  type Job,
  kindOfTarget,
  planAppend,
  planJob,
  type Settings,
  settleCodec,
  withTraffic,
} from "../engine/internal.js";
import { ArgumentError, RechunkitError } from "../grid/errors.js";
import { StoreError } from "../store/errors.js";
import { metered } from "../store/meter.js";
import { Scope } from "../store/scope.js";
import { comparePlan } from "./comparison.js";
import { type CopyFlags, planOptions } from "./flags.js";
import { formatTable, sourceLines } from "./format.js";
import { type ShapeFlags, withInput } from "./input.js";
import { reportPage } from "./page/page.js";
import { appendLines, arrayNotes, arrayTable, blockNotes, budgetTable, planSummary } from "./plan-tables.js";
import { print, printJson, warn } from "./terminal.js";
import { trafficLines } from "./traffic.js";
import { holdHeap } from "./v8.js";

function writeReport(file: string, page: string): void {
  try {
    writeFileSync(file, page);
  } catch (cause) {
    throw new RechunkitError(`Cannot write the report: ${(cause as Error).message}.`, { cause });
  }
}

/** Plans a job whose source is still open. `spent` is what has been asked of its stores so far. */
async function priced(described: Job, spent: Parameters<typeof withTraffic>[2]) {
  const job = planJob(described);
  return { job, result: await withTraffic(comparePlan(job), job, spent) };
}

/** The last of several arguments is the target, as it is for `copy`. */
function pricedAppend(given: readonly string[], flags: ShapeFlags, settings: Settings & { append: string }) {
  if (given.length === 0 || (flags.shape ?? flags.dtype ?? flags.sourceChunks) !== undefined)
    throw new ArgumentError("append needs a SOURCE and a TARGET, and takes no --shape.", "append");
  const [sources, target] = given.length > 1 ? [given.slice(0, -1), given.at(-1)] : [given, undefined];
  return Scope.run(undefined, async (scope) => {
    const [job, opening] = await metered(() => planAppend(scope, sources, target, settings));
    return priced(job, [opening]);
  });
}

/** `rechunkit plan`. */
export async function plan(
  sources: readonly string[],
  flags: CopyFlags & ShapeFlags & { readonly report?: string; readonly target?: string },
): Promise<void> {
  holdHeap();
  const { report, quiet } = flags;
  // The file is replaced, so refuse a store's path or a flag that was taken for its name by mistake.
  if (report !== undefined && !/\.html?$/i.test(report))
    throw new ArgumentError(
      `report is ${JSON.stringify(report)}. Give a file name that ends in .html.`,
      "report",
    );
  const settings = checkOptions(planOptions(flags));
  const { append } = settings;
  const last = sources.at(-1) ?? "";
  if (append === undefined && sources.length > 1 && /^[^:*?[{@]*\.zarr\/?$/.test(last) && !existsSync(last))
    throw new StoreError(
      `The source ${last} does not exist. If it is the target, leave it out: plan takes none.`,
    );
  const to = kindOfTarget(flags.target);
  const { job, result } = await (append === undefined
    ? withInput(sources, flags, "chunks", async (source, opening) => {
        const [settled, trial] = await metered(() => settleCodec(source, settings));
        return priced(describeJob(source, settled, sources.length > 0 ? undefined : "local", to), [
          opening,
          trial,
        ]);
      })
    : pricedAppend(sources, flags, { ...settings, append }));
  if (!quiet) for (const notice of result.notices) warn(`notice: ${notice}`);
  if (report !== undefined)
    writeReport(report, reportPage(sources.length > 0 ? job.from.name : `${flags.dtype} array`, job, result));
  if (flags.json) return printJson(result);
  if (result.append?.added === 0 && !result.append.creates)
    return print(...sourceLines(result.source), ...appendLines(result));
  print(
    ...sourceLines(result.source),
    ...formatTable(arrayTable(result), 3),
    ...arrayNotes(result),
    ...blockNotes(job),
    "",
    ...formatTable(budgetTable(result), 1),
    "",
    ...appendLines(result),
    planSummary(result),
    ...trafficLines(result),
    ...(report === undefined ? [] : [`The report is in ${report}.`]),
  );
}
