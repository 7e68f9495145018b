import { FLOAT64, NOT_A_TIME } from "../../codec/numpy.js";
import { eachAtOnce } from "../../store/at-once.js";
import { type DataType, NumberToken, numpyType, typeName, withByteOrder } from "../../zarr/index.js";
import { FIRST_GREGORIAN_DAY } from "../time/calendar.js";
import { DAY, formatDate, SECOND } from "../time/dates.js";
import { TIME_UNITS, type TimeScale } from "../time/scale.js";
import { type ValueEncoding, withoutPacking } from "./encoding.js";
import { cannotJoin } from "./errors.js";
import { type Meaning, storageOf, unpacking } from "./meaning.js";
import type { ValueSpec } from "./pieces.js";
import type { MemberArray } from "./survey.js";
import { type BoxReader, visitValues } from "./values.js";

/** What some times are, as nanoseconds from an epoch. */
interface Spread {
  /** All are multiples of this. */
  divisor: bigint;
  least: bigint;
  most: bigint;
  /** The array with the time furthest from the epoch. */
  furthest: MemberArray;
  missing: boolean;
}

const abs = (number: bigint) => (number < 0n ? -number : number);
const gcd = (a: bigint, b: bigint): bigint => (b === 0n ? abs(a) : gcd(b, a % b));
const scaleOf = ({ meaning }: MemberArray) => meaning.time as TimeScale;

/** The first of these times that is not stored as the very first is. */
export function otherTimes([first, ...others]: readonly MemberArray[]): MemberArray | undefined {
  const keyOf = ({ meaning }: MemberArray) =>
    `${storageOf(meaning)} ${meaning.time?.calendar} ${meaning.time?.epoch} ${meaning.time?.unit}`;
  const key = keyOf(first);
  return first.meaning.time && others.find((other) => keyOf(other) !== key);
}

/**
 * One scale for a coordinate of times and its bounds, with the arrays of each in order. It has the first array's epoch,
 * and its unit and types too unless they cannot hold every time exactly. Reads them all, and refuses if nothing can.
 */
export async function commonTimes(
  read: BoxReader,
  family: readonly (readonly MemberArray[])[],
  notice: (text: string) => void,
): Promise<ValueEncoding[]> {
  const [[first]] = family;
  const { epoch, calendar, unit: firstUnit, duration } = scaleOf(first);
  const spreads = await Promise.all(family.map((arrays) => spreadOf(read, arrays, first)));
  const units = [firstUnit, ...TIME_UNITS.map(({ length }) => length).filter((length) => length < firstUnit)];
  const typesFor = (unit: bigint) =>
    family.map(([{ meaning }], index) => typeFor(meaning, unit, spreads[index]));
  const unit = units.find((length) => typesFor(length).every(Boolean));
  if (unit === undefined) {
    const [{ furthest }] = spreads;
    const other = furthest.member === first.member ? family.map(otherTimes).find(Boolean) : furthest;
    const problem = `the times in ${first.member.name} and ${other?.member.name} are too fine and too far apart`;
    throw cannotJoin(first.layout.path, `${problem} to be counted exactly in 64 bits.`);
  }

  const { name, numpy } = TIME_UNITS.find(({ length }) => length === unit) ?? {};
  const stated = first.meaning.units?.replace(/^\w+/, (word) => (unit === firstUnit ? word : `${name}`));
  const text = first.meaning.type.kind === "M" ? `${name} since ${formatDate(epoch, calendar)}` : stated;
  const types = typesFor(unit) as DataType[];
  const result = "unit" in types[0] ? typeName(types[0]) : `${typeName(types[0])} ${text}`;
  notice(`the sources count time in different ways, so it is stored as ${result}.`);

  // xarray decodes durations to the type in this attribute, which must not be coarser than the unit.
  const resolution = duration && unit < firstUnit && unit < SECOND && { dtype: `timedelta64[${numpy}]` };
  return types.map((type, index) => {
    const masks = type.kind === "f" || (spreads[index].missing && !("unit" in type));
    const scale = "unit" in type ? { units: undefined, calendar: undefined } : { units: text };
    const fill = type.kind === "f" ? "NaN" : masks || "unit" in type ? new NumberToken(`${NOT_A_TIME}`) : 0;
    const attributes = { ...withoutPacking(true), actual_range: undefined, ...scale, ...resolution };
    const codecsFor = (meaning: Meaning): ValueSpec[] => {
      const { packing, readAs, missing } = meaning;
      const from = meaning.time as TimeScale;
      const rebase: ValueSpec = {
        name: "rebase",
        dtype: numpyType(type),
        astype: numpyType(packing ? FLOAT64 : readAs),
        unit: `${from.unit}`,
        shift: `${from.epoch - epoch}`,
        newUnit: `${unit}`,
        missing: packing ? [] : missing,
      };
      return packing ? [rebase, unpacking(meaning, FLOAT64)] : [rebase];
    };
    return { type, codecsFor, recoded: { fill, masks, attributes, time: { ...scaleOf(first), unit } } };
  });
}

async function spreadOf(
  read: BoxReader,
  variables: readonly MemberArray[],
  first: MemberArray,
): Promise<Spread> {
  const { epoch, calendar } = scaleOf(first);
  const otherCalendar = variables.find((variable) => scaleOf(variable).calendar !== calendar);
  const spread: Spread = { divisor: 0n, least: 0n, most: 0n, furthest: first, missing: false };
  await eachAtOnce(variables, (variable) =>
    visitValues(read, variable, (instant) => {
      spread.missing ||= instant === undefined;
      if (typeof instant !== "bigint") return;
      if (otherCalendar && instant < BigInt(FIRST_GREGORIAN_DAY) * DAY) {
        const other = `"${scaleOf(otherCalendar).calendar}" in ${otherCalendar.member.name}`;
        const problem = `its calendar is "${calendar}" in ${first.member.name}, but ${other}`;
        throw cannotJoin(first.layout.path, `${problem}, and those differ before 1582-10-15.`);
      }
      const time = instant - epoch;
      if (time > spread.most && time > -spread.least) spread.furthest = variable;
      if (time < spread.least && -time > spread.most) spread.furthest = variable;
      if (time < spread.least) spread.least = time;
      if (time > spread.most) spread.most = time;
      spread.divisor = gcd(time, spread.divisor);
    }),
  );
  return spread;
}

/** The array's own type, or else its widest form or int64, if that holds the times exactly in this unit. */
function typeFor({ readAs }: Meaning, unit: bigint, spread: Spread): DataType | undefined {
  const own = withByteOrder(readAs, false);
  const { divisor, least, most, missing } = spread;
  const grain = gcd(unit, divisor);
  const parts = unit / grain;
  const holds = ({ kind, size }: DataType) => {
    if (kind === "f") {
      // Readers multiply in float64, which is exact for halves and quarters, but not for every binary fraction.
      const limit = 2n ** BigInt(size === 8 ? 53 : size === 4 ? 24 : 11);
      return 1024n % parts === 0n && most / grain <= limit && -least / grain <= limit;
    }
    const limit = 2n ** BigInt(8 * size - (kind === "u" ? 0 : 1));
    const fits = most / unit < limit && (kind === "u" ? least >= 0n : -least / unit < limit);
    return parts === 1n && fits && (!missing || (size === 8 && kind !== "u"));
  };
  if ("unit" in own) {
    const name = TIME_UNITS.find(({ length }) => length === unit)?.numpy;
    return name && holds(own) ? { ...own, unit: name, scale: 1 } : undefined;
  }
  const int64: DataType = { kind: "i", size: 8, bigEndian: false };
  return [own, own.kind === "f" ? FLOAT64 : int64, int64].find(holds);
}
