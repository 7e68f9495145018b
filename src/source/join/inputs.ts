import { UnsupportedError } from "../../codec/errors.js";
import { ArgumentError } from "../../grid/errors.js";
import { readFile } from "../../netcdf/index.js";
import type { Input } from "../../store/inputs.js";
import { Remarks, readDecodable, type Skips, someNames, surveyHierarchy } from "../../zarr/index.js";
import { namesOf } from "../access.js";
import type { Choosing } from "../choose/choice.js";
import { openBoxReader } from "../read-box.js";
import type { Source } from "../source.js";
import { abortable, signalChecker } from "./abort.js";
import { type JoinRequest, joinMembers } from "./join.js";
import { heldBytes } from "./pieces.js";
import type { Member, MemberContents } from "./survey.js";

/** Files and stores as one source. Its `overheadBytes` leave out what the inputs themselves hold. */
export async function combineInputs(
  inputs: readonly Input[],
  options: JoinRequest,
  purpose: "read" | "describe",
  signal: AbortSignal,
  choosing: Choosing = {},
): Promise<Source> {
  if (options.join === "") throw new ArgumentError("join is empty. Give the name of a dimension.", "join");
  const checkSignal = signalChecker(signal);
  const formats = new Set<string>();
  const names = namesOf({ inputs });
  const members: Member[] = inputs.map((input, index) => ({
    name: names[index],
    input,
    local: ("store" in input ? input.store.folder : input.file.path) !== undefined,
    async open() {
      await checkSignal();
      const dataset = await readInput(input, index, purpose, choosing);
      formats.add(dataset.format);
      return dataset;
    },
  }));
  const read = abortable(openBoxReader({ inputs, store: undefined }), signal);

  const asItIs = inputs.length === 1 && options.join === undefined && !options.unpack;
  const { hierarchy, unsupported, join, along, runs, filesFrom } = asItIs
    ? {
        ...(await members[0].open()),
        join: undefined,
        along: undefined,
        runs: undefined,
        filesFrom: undefined,
      }
    : await joinMembers(members, read, options, choosing);
  const withFiles = filesFrom && inputs[members.indexOf(filesFrom)];
  return {
    name: someNames(names, 1),
    inputs,
    store: withFiles && "store" in withFiles ? withFiles.store : undefined,
    formats: [...formats].sort(),
    hierarchy,
    unsupported,
    join,
    along,
    runs,
    overheadBytes: hierarchy.arrays.reduce((sum, { stored }) => sum + (stored ? heldBytes(stored) : 0), 0),
  };
}

async function readInput(
  input: Input,
  index: number,
  purpose: "read" | "describe",
  { arrays: chooser }: Choosing,
): Promise<MemberContents & { format: string }> {
  if ("store" in input) {
    const { store } = input;
    const origin = { index, name: store.name, path: store.folder };
    const read = async (skips?: Skips) => {
      if (purpose === "read") return { hierarchy: await readDecodable(store, skips), unsupported: [] };
      const { unsupported, ...hierarchy } = await surveyHierarchy(store, skips);
      return { hierarchy, unsupported };
    };
    const { hierarchy, ...rest } = await (chooser?.ofStore(store, read) ?? read());
    const arrays = hierarchy.arrays.map((array) => ({ ...array, stored: { ...array.layout, origin } }));
    return {
      format: `Zarr v${hierarchy.format}`,
      hierarchy: { ...hierarchy, arrays },
      unlimited: [],
      ...rest,
    };
  }
  const { file } = input;
  const origin = { index, name: file.name, path: file.path, stamp: file.stamp };
  const whole = await readFile(file, origin, chooser !== undefined);
  if (!whole) {
    const what = file.size === 0 ? "is empty" : "is not a NetCDF or HDF5 file, nor a Zarr store";
    throw new UnsupportedError(
      `${file.name} ${what}. Leave it out, or convert it first, for example with xarray or bioformats2raw.`,
    );
  }
  const dataset = { ...whole, ...chooser?.ofFile(whole) };
  if (purpose === "read") {
    const refusals = new Remarks();
    for (const { path, reason } of dataset.unsupported) refusals.add(path, reason);
    refusals.refuse(`${file.name}:`);
  }
  return dataset;
}
