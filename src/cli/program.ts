import { Command, CommanderError, InvalidArgumentError } from "commander";
import { ArgumentError, RechunkitError } from "../grid/errors.js";
import { printable, warn } from "./terminal.js";

const SPEC_HELP = `
SPEC is a length per axis (744,8,8) or by dimension name (time=-1,latitude=8). -1 is the whole axis,
auto is chosen for you, and an axis left out keeps its length. SEL is like 0:24,:,10:20 or time=0:24.`;

function count(text: string): number {
  if (/^[1-9]\d{0,8}$/.test(text.trim())) return Number(text);
  throw new InvalidArgumentError("Give a whole number, 1 or more.");
}

function oneOf(...choices: number[]): (text: string) => number {
  return (text) => {
    if (choices.map(String).includes(text.trim())) return Number(text);
    throw new InvalidArgumentError(`Give ${choices.join(" or ")}.`);
  };
}

function withStoreOptions(command: Command): Command {
  return command
    .option("--s3-endpoint <URL>", "an S3-compatible server (default: the AWS SDK's configuration)")
    .option("--s3-region <NAME>", "the buckets' region")
    .option("--s3-anonymous", "send unsigned requests to a public source bucket")
    .option("--json", "print the result as JSON");
}

function withShapeOptions(command: Command): Command {
  return command
    .argument("[SOURCE]", "a Zarr array or group")
    .option("--shape <LENGTHS>", "work from a shape, such as 744,721,1440, instead of a store")
    .option("--dtype <TYPE>", "the type that goes with --shape, such as float32");
}

function withCopyOptions(command: Command): Command {
  return command
    .option("--chunks <SPEC>", "the new chunk shape")
    .option("--shards <SPEC>", "the new shard shape, a size such as 1GiB, or none (Zarr v3)")
    .option("--select <SEL>", "copy only this part")
    .option("--max-mem <SIZE>", "the budget for all working buffers (default: 256MiB, or the job's minimum)")
    .option("--codec <CODEC>", "the new compressor: zstd:3, blosc:lz4:5:shuffle, gzip:5, zlib:5, lz4 or none")
    .option("--zarr-format <2|3>", "the new Zarr version", oneOf(2, 3))
    .option("--threads <N>", "the most worker threads (default: one for each core)", count)
    .option(
      "--passes <1|2>",
      "2 goes through scratch (default: whichever is estimated to be quicker)",
      oneOf(1, 2),
    )
    .option("--temp-dir <DIR>", "where scratch goes (default: beside the target)")
    .option("--quiet", "print only errors");
}

function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  rechunkit ${line}`).join("\n")}`;
}

function createProgram(version: string): Command {
  const program = new Command("rechunkit")
    .description("Change the chunk shape of Zarr stores, fast and in fixed memory.")
    .version(version)
    .exitOverride()
    .configureOutput({
      outputError: (text, write) => write(`${text.trimEnd().split("\n").map(printable).join("\n")}\n`),
    })
    .addHelpText("after", examples("plan era5.zarr --chunks time=-1,latitude=8,longitude=8", "copy --help"));

  withStoreOptions(withCopyOptions(program.command("copy")))
    .description("copy a store with new chunks")
    .argument("<SOURCE>", "a Zarr array or group: a folder, a zip file, or an http(s):// or s3:// URL")
    .argument("<TARGET>", "a new folder or s3:// URL")
    .addHelpText("after", SPEC_HELP)
    .addHelpText(
      "after",
      examples(
        "copy era5.zarr series.zarr --chunks time=-1,latitude=8,longitude=8",
        "copy image.zarr cubes.zarr --chunks 64,64,64 --shards 1GiB --zarr-format 3 --codec zstd:3",
      ),
    )
    .action(async (source, target, flags) => (await import("./copy.js")).copy(source, target, flags));

  withStoreOptions(withCopyOptions(withShapeOptions(program.command("plan"))))
    .description("predict a copy's reads, writes, memory and scratch from metadata alone")
    .option("--source-chunks <LENGTHS>", "the chunk shape that goes with --shape")
    .addHelpText("after", SPEC_HELP)
    .addHelpText(
      "after",
      examples(
        "plan era5.zarr --chunks time=-1,latitude=8,longitude=8 --max-mem 1GiB",
        "plan --shape 8760,721,1440 --dtype float32 --source-chunks 1,721,1440 --chunks 8760,30,30",
      ),
    )
    .action(async (source, flags) => (await import("./plan.js")).plan(source, flags));

  withStoreOptions(withShapeOptions(program.command("guess")))
    .description("suggest a chunk shape")
    .option("--size <SIZE>", "the most decoded bytes in a chunk", "2MiB")
    .addHelpText(
      "after",
      examples("guess era5.zarr", "guess --shape 8760,721,1440 --dtype float32 --size 8MiB"),
    )
    .action(async (source, flags) => (await import("./guess.js")).guess(source, flags));

  return program;
}

/** The library names its options; here they are flags. */
function asFlag({ argument, message }: ArgumentError): string {
  if (["source", "target"].includes(argument) || !message.startsWith(`${argument} `)) return message;
  return `--${argument.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}${message.slice(argument.length)}`;
}

/** Reports a failure, and returns the exit code: 2 for bad usage, otherwise 1. */
function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  if (error instanceof ArgumentError) {
    warn(`error: ${asFlag(error)}`);
    return 2;
  }
  if (error instanceof RechunkitError) warn(`error: ${error.message}`);
  else for (const line of String(error instanceof Error ? error.stack : error).split("\n")) warn(line);
  return 1;
}

/** Runs the command line. */
export async function runProgram(version: string): Promise<void> {
  // A reader that has seen enough, such as `head`, must not stop or fail a job.
  for (const stream of [process.stdout, process.stderr]) {
    stream.on("error", (error: NodeJS.ErrnoException) => {
      if (error.code !== "EPIPE") throw error;
    });
  }
  try {
    await createProgram(version).parseAsync();
  } catch (error) {
    process.exitCode = report(error);
  }
}
