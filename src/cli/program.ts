import { Command, CommanderError, Option } from "commander";
import { addressSpaceLeft } from "../run/index.js";
import { describe, groupFlags, SPEC_HELP } from "./help.js";
import { report } from "./report-error.js";
import {
  checkValues,
  count,
  MAX_MEM_HELP,
  once,
  part,
  QUEUE_HELP,
  repeated,
  SOURCE_CHUNKS_HELP,
  SOURCE_HELP,
  sourcesAndTarget,
  THREADS_HELP,
  withCopyOptions,
  withGridOptions,
  withShapeOptions,
  withSourceOptions,
  withSourcesAndTarget,
  withStoreOptions,
} from "./shared-flags.js";
import { withoutSecrets } from "./shell.js";
import { printable } from "./terminal.js";

function createProgram(version: string): Command {
  const program = new Command("rechunkit")
    .version(version)
    .exitOverride()
    .hook("preAction", (_, command) => checkValues(command))
    .showHelpAfterError("Add --help for the commands, their flags and examples.")
    .configureOutput({
      outputError: (text, write) =>
        write(`${text.replace(/\S+/g, withoutSecrets).trimEnd().split("\n").map(printable).join("\n")}\n`),
    });
  describe(
    program,
    "Rechunk Zarr stores and NetCDF or HDF5 files into a Zarr store, fast and in fixed memory.",
    [
      "copy 'era5/*.nc' era5.zarr --chunks valid_time=-1,latitude=16,longitude=16 --verify",
      "info era5.zarr",
      "guess era5.zarr --select latitude=0:4,longitude=0:4",
      "plan era5.zarr --chunks time=-1,latitude=8,longitude=8",
      "copy --help",
    ],
  );

  const copy = describe(
    program.command("copy"),
    "copy a store, or join files, into a Zarr store with new chunks",
    [
      "copy 'era5/*.nc' era5.zarr --chunks valid_time=-1,latitude=16,longitude=16 --verify",
      "copy 'era5/*.nc' uk.zarr --include t2m,tp --where time=2010..2019,latitude=58..50,longitude=-10..2",
      "copy 'era5/*.nc' era5.zarr --append valid_time --chunks valid_time=8760,latitude=16,longitude=16",
      "copy era5.zarr series.zarr --chunks time=-1,latitude=8,longitude=8",
      "copy image.zarr cubes.zarr --chunks 64,64,64 --shards 1GiB --zarr-format 3 --codec zstd:3",
    ],
  );
  withStoreOptions(
    withCopyOptions(withSourcesAndTarget(copy, SOURCE_HELP, "a new folder, or an s3://, gs:// or az:// URL")),
  )
    .option("--part <K/N>", "do part K of N, K from 1; run every part twice if there are two passes", part)
    .addOption(
      new Option("--queue <URL>", `have a queue's workers do the copy: ${QUEUE_HELP}`).conflicts("part"),
    )
    .addHelpText("after", SPEC_HELP)
    .action(async (_source, _target, flags, command) =>
      (await import("./copy.js")).copy(...sourcesAndTarget(command), flags),
    );

  const plan = describe(
    program.command("plan"),
    "predict a copy's reads, writes, memory and scratch from metadata alone",
    [
      "plan era5.zarr --chunks time=-1,latitude=8,longitude=8 --max-mem 1GiB --report plan.html",
      "plan 'era5/*.nc' era5.zarr --append valid_time",
      "plan --shape 8760,721,1440 --dtype float32 --source-chunks 1,721,1440 --chunks 8760,30,30",
    ],
  );
  withStoreOptions(withCopyOptions(withShapeOptions(plan)))
    .option("--source-chunks <LENGTHS>", SOURCE_CHUNKS_HELP)
    .addOption(
      new Option(
        "--target <PLACE>",
        "plan for a copy to this folder or bucket, and not to a local disk",
      ).conflicts("append"),
    )
    .option("--report <FILE>", "also write the plan as one HTML page, with its grids and tiles drawn")
    .addHelpText("after", "\nWith --append, the last of two or more arguments is the TARGET.")
    .addHelpText("after", SPEC_HELP)
    .action(async (source, flags) => (await import("./plan.js")).plan(source, flags));

  const cost = describe(
    program.command("cost"),
    "count the chunks, requests and bytes that one read takes, now and with other chunks",
    [
      "cost era5.zarr --select latitude=10,longitude=20 --chunks time=-1,latitude=8,longitude=8",
      "cost --shape 8760,721,1440 --dtype float32 --source-chunks 1,721,1440 --select :,300,700",
    ],
  );
  withStoreOptions(withGridOptions(withShapeOptions(cost)))
    .option("--source-chunks <LENGTHS>", SOURCE_CHUNKS_HELP)
    .option("--select <SEL>", "the read, by indexes", once)
    .option("--where <RANGES>", "the read, by coordinate values (this or --select is required)", once)
    .option("--chunks <SPEC>", "a chunk shape to compare with", once)
    .option("--shards <SPEC>", "a shard shape to compare with, a size such as 1GiB, or none", once)
    .addHelpText("after", SPEC_HELP)
    .action(async (source, flags) => (await import("./cost.js")).cost(source, flags));

  const guess = describe(
    program.command("guess"),
    "suggest a chunk shape, in general or for the reads that matter",
    [
      "guess era5.zarr",
      "guess era5.zarr --select time=0 --select latitude=0,longitude=0 --size 64KiB",
      "guess era5.zarr --codecs --chunks time=-1,latitude=8,longitude=8",
      "guess --shape 8760,721,1440 --dtype float32 --size 8MiB",
    ],
  );
  withStoreOptions(withShapeOptions(guess))
    .option("--source-chunks <LENGTHS>", `${SOURCE_CHUNKS_HELP}, to compare with`)
    .option(
      "--select <SEL>",
      "a read that matters, like time=0 or :,10,20; only its shape counts (repeatable)",
      repeated,
    )
    .option("--where <RANGES>", "such a read by coordinate values, like time=2019-03 (repeatable)", repeated)
    .option("--size <SIZE>", "the most decoded bytes in a chunk", "2MiB")
    .option(
      "--codecs",
      "instead, try lossless codecs on samples of the suggested chunks, and show size and speed",
    )
    .option("--chunks <SPEC>", "with --codecs: try them on these chunks", once)
    .action(async (source, flags) => (await import("./guess.js")).guess(source, flags));

  const info = describe(
    program.command("info"),
    "show a source's arrays: shapes, dimensions, chunks, shards, codecs and sizes, and what its coordinates span",
    ["info era5.zarr", "info 'era5/*.nc'", "info era5.zarr/t2m --json"],
  );
  withStoreOptions(withSourceOptions(info))
    .option("--where <RANGES>", "also show the indexes of these coordinate values, like time=2019-03", once)
    .argument("<SOURCE...>", SOURCE_HELP)
    .action(async (source, flags) => (await import("./info.js")).info(source, flags));

  const verify = describe(
    program.command("verify"),
    "compare a copy's values and metadata with its source's",
    ["verify era5.zarr series.zarr", "verify era5.zarr day.zarr --select time=0:24"],
  );
  withStoreOptions(withSourcesAndTarget(verify, "what was copied", "the copy"))
    .option("--select <SEL>", "the part of the source that was copied", once)
    .option("--where <RANGES>", "the same by coordinate values, like time=2019-03,latitude=58..50", once)
    .option("--max-mem <SIZE>", MAX_MEM_HELP)
    .option("--threads <N>", THREADS_HELP, count)
    .option("--quiet", "print only a difference")
    .action(async (_source, _target, flags, command) =>
      (await import("./verify.js")).verify(...sourcesAndTarget(command), flags),
    );

  const worker = describe(
    program.command("worker"),
    "run the tasks of copies that were started with --queue, until stopped",
    ["worker --queue redis://queue.internal --root /data s3://archive/era5"],
  );
  withStoreOptions(worker)
    .requiredOption("--queue <URL>", QUEUE_HELP)
    .requiredOption("--root <DIR_OR_URL...>", "the only places that tasks may read and write")
    .option("--threads <N>", THREADS_HELP, count)
    .option("--quiet", "print only errors")
    .action(async (flags) => (await import("./worker.js")).worker(flags));

  for (const command of program.commands) groupFlags(command, command === copy || command === plan);
  return program;
}

/** Runs the command line. */
export async function runProgram(version: string): Promise<void> {
  // Node waits for slow files on only four threads. More need address space, which a limit may not leave.
  if (addressSpaceLeft() === Infinity) process.env.UV_THREADPOOL_SIZE ??= "32";
  // A reader that has seen enough, such as `head`, must not stop or fail a job.
  for (const stream of [process.stdout, process.stderr]) {
    stream.on("error", (error: NodeJS.ErrnoException) => {
      if (error.code !== "EPIPE") throw error;
    });
  }
  try {
    await createProgram(version).parseAsync();
  } catch (error) {
    process.exitCode = error instanceof CommanderError ? error.exitCode && 2 : report(error);
  }
}
