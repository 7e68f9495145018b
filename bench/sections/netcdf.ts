import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { StorePlan } from "rechunkit/zarr";
import { CLI, inRepository } from "../paths.js";
import { inTool, type Tool, versionOf } from "../peers/install.js";
import { OUR_VERSION } from "../run/contenders.js";
import type { Entrant, Race } from "../run/race.js";
import { chosen, type Settings } from "../run/settings.js";

export const HOURS = 8760;
const GRID = [181, 360];
export const SIDE = 16;
const FILE_COUNTS = [1000, 10_000];
/** The default budget, plus 128 MiB. */
export const LIMIT_BYTES = (256 + 128) * 2 ** 20;

/** xarray's environment also has the libraries that write the inputs and check the outputs. */
export const PYTHON = inTool("xarray", "bin/python");

/** Runs a function of `netcdf_files.py`. */
export function runScript(...args: (string | number)[]): void {
  const script = inRepository("bench/data/netcdf_files.py");
  try {
    execFileSync(PYTHON, ["-W", "ignore", script, ...args.map(String)], { stdio: "pipe" });
  } catch (error) {
    throw new Error(
      String((error as { stderr: Buffer }).stderr)
        .trim()
        .split("\n")
        .at(-1),
    );
  }
}

/** The folder of an input, which is built unless it is there. */
function prepare({ folder }: Settings, kind: "months" | "days", ...sizes: number[]): string {
  const name = `netcdf-${kind}-${sizes.join("x")}`;
  const home = join(folder, "inputs", name);
  if (!existsSync(join(home, "built"))) {
    console.error(`Building ${name}`);
    rmSync(home, { recursive: true, force: true });
    mkdirSync(home, { recursive: true });
    runScript(kind, home, ...sizes);
    writeFileSync(join(home, "built"), "");
  }
  return home;
}

/** The folder whose `months` holds a year of monthly files. */
export function prepareMonths(settings: Settings): string {
  const sides = GRID.map((length) => Math.max(SIDE, Math.round(length * Math.sqrt(settings.scale))));
  return prepare(settings, "months", ...sides);
}

/** Twelve monthly files to series. Every Zarr target gets Blosc with zstd at level 1, which is our default. */
function months(settings: Settings): Race {
  const { threads, contenders } = settings;
  const home = prepareMonths(settings);
  const [input, twin] = [join(home, "months"), join(home, "twin.zarr")];
  const files = readdirSync(input)
    .sort()
    .map((name) => join(input, name));
  const chunks = [HOURS, SIDE, SIDE];

  const entrant = (command: (target: string) => string[], output = "target.zarr") => ({
    input,
    command: (folder: string) => command(join(folder, output)),
    check: (folder: string) =>
      runScript("check", join(folder, output), join(home, "sums.npy"), `[${chunks}]`),
  });
  const ours = (name: string, source: string, ...flags: string[]): Entrant => ({
    ...{ name, role: "ours", version: OUR_VERSION },
    ...entrant((target) => [
      ...[
        process.execPath,
        CLI,
        "copy",
        source,
        target,
        `--chunks=time=-1,latitude=${SIDE},longitude=${SIDE}`,
      ],
      ...[`--threads=${threads}`, "--quiet", ...flags],
    ]),
  });
  const peer = (name: Tool, ...job: Parameters<typeof entrant>): Entrant[] => {
    const version = versionOf(name);
    const env = () => ({
      GDAL_DRIVER_PATH: inTool(name, "lib/gdalplugins"),
      GDAL_NUM_THREADS: String(threads),
      PROJ_DATA: inTool(name, "share/proj"),
    });
    return version
      ? [{ name, role: "peer", version, ...(name === "gdal" && { env }), ...entrant(...job) }]
      : [];
  };

  const entrants = [
    ours("rechunkit", join(input, "*.nc"), "--no-flush"),
    ours("ours-flushed", join(input, "*.nc")),
    ours("ours-two-passes", join(input, "*.nc"), "--no-flush", "--passes=2"),
    {
      ...ours("ours-from-zarr", twin, "--no-flush", "--zarr-format=3", "--codec=blosc:zstd:1:noshuffle"),
      input: twin,
    },
    ...peer("xarray", (target) => [
      ...[PYTHON, "-W", "ignore", inRepository("bench/peers/with_xarray.py")],
      ...[target, `[${chunks}]`, String(threads), ...files],
    ]),
    ...peer("gdal", (target) => [
      ...[inTool("gdal", "bin/gdal"), "mdim", "mosaic", "--quiet", "--of=Zarr", "--array=t2m"],
      ...[
        `BLOCKSIZE=${chunks}`,
        "COMPRESS=BLOSC",
        "BLOSC_CNAME=zstd",
        "BLOSC_CLEVEL=1",
        "BLOSC_SHUFFLE=BYTE",
      ].flatMap((option) => ["--co", `ARRAY:IF(DIM=3):${option}`]),
      ...[...files, target],
    ]),
    ...peer(
      "nco",
      (target) => [
        "sh",
        inRepository("bench/peers/with_nco.sh"),
        inTool("nco", "bin"),
        target,
        ...chunks.map(String),
        ...files,
      ],
      "target.nc",
    ),
  ];
  return {
    subject: "months",
    limitBytes: LIMIT_BYTES,
    entrants: entrants.filter(({ name }) => chosen(contenders, name)),
  };
}

/** `plan` of many small files, and of ten times as many. */
function plans(settings: Settings): Race {
  const entrants = FILE_COUNTS.map((full): Entrant => {
    const count = Math.max(2, Math.round(full * settings.scale));
    const input = prepare(settings, "days", count);
    return {
      ...{ name: `${count} files`, role: "ours", version: OUR_VERSION, input },
      command: () => [
        process.execPath,
        CLI,
        "plan",
        join(input, "*.nc"),
        "--chunks=time=-1,latitude=4,longitude=4",
        "--json",
      ],
      check(_, stdout) {
        const shape = (JSON.parse(stdout) as StorePlan).arrays.find(({ path }) => path === "t2m")?.shape;
        if (shape?.[0] !== 24 * count)
          throw new Error(`It planned the shape ${shape}, not ${24 * count} hours.`);
      },
    };
  });
  return { subject: "plan", limitBytes: LIMIT_BYTES, entrants };
}

/** Joining NetCDF-4 files: against the usual tools, against the same chunks as Zarr, and planning for many files. */
export function* netcdf(settings: Settings): Generator<Race> {
  if (versionOf("xarray") === undefined) {
    console.error(
      "Skipping netcdf, whose inputs need Python. Run --setup --contenders xarray,gdal,nco first.",
    );
    return;
  }
  yield months(settings);
  if (chosen(settings.contenders, "rechunkit")) yield plans(settings);
}
