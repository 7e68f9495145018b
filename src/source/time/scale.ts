import { nanoseconds } from "../../codec/rebase.js";
import type { DataType } from "../../zarr/index.js";
import { type Calendar, dayNumber, parseCalendar } from "./calendar.js";
import { DAY, type Instant, parseDate, SECOND } from "./dates.js";

/** What an array's numbers mean as times: a count of `unit` nanoseconds from the `epoch`. */
export interface TimeScale {
  readonly calendar: Calendar;
  readonly epoch: Instant;
  readonly unit: bigint;
  /** The unit counts months instead, as NumPy's `datetime64[M]` and `[Y]` do. */
  readonly months?: boolean;
  /** The numbers are lengths of time. The epoch is 0, and the calendar means nothing. */
  readonly duration?: boolean;
}

/** The units of time that CF and NumPy share, longest first. */
export const TIME_UNITS = [
  { name: "days", numpy: "D", length: DAY, spelling: /^(days?|d)$/ },
  { name: "hours", numpy: "h", length: 3600n * SECOND, spelling: /^(hours?|hrs?|h)$/ },
  { name: "minutes", numpy: "m", length: 60n * SECOND, spelling: /^(minutes?|mins?)$/ },
  { name: "seconds", numpy: "s", length: SECOND, spelling: /^(seconds?|secs?|s)$/ },
  { name: "milliseconds", numpy: "ms", length: 1_000_000n, spelling: /^(millisec(ond)?s?|msecs?|ms)$/ },
  { name: "microseconds", numpy: "us", length: 1000n, spelling: /^(microsec(ond)?s?|usecs?|us)$/ },
  { name: "nanoseconds", numpy: "ns", length: 1n, spelling: /^(nanosec(ond)?s?|nsecs?|ns)$/ },
] as const;

/** The scale of CF's `units` and `calendar`, such as `hours since 1900-01-01`; `undefined` if they state none. */
export function parseTimeUnits(units: string, calendarName?: string): TimeScale | undefined {
  const [, word, date] = /^\s*(\w+)\s+since\s+(.*)$/i.exec(units) ?? [];
  const calendar = parseCalendar(calendarName);
  if (!word || !calendar) return undefined;
  const name = word.toLowerCase();
  let unit = TIME_UNITS.find(({ spelling }) => spelling.test(name))?.length;
  // Months and years have one length only in these calendars.
  if (calendar === "360_day" && /^months?$/.test(name)) unit = 30n * DAY;
  if (calendar === "noleap" && /^common_years?$/.test(name)) unit = 365n * DAY;
  const epoch = parseDate(date, calendar)?.start;
  return unit === undefined || epoch === undefined ? undefined : { calendar, epoch, unit };
}

/** The scale of a NumPy datetime; `undefined` for other types, and for units under a nanosecond. */
export function datetimeScale(type: DataType): TimeScale | undefined {
  if (type.kind !== "M") return undefined;
  const base = { calendar: "proleptic_gregorian", epoch: 0n } as const;
  const count = BigInt(type.scale);
  if (type.unit === "Y" || type.unit === "M")
    return { ...base, unit: type.unit === "Y" ? 12n * count : count, months: true };
  const name = type.unit.replace("μ", "u");
  const length = name === "W" ? 7n * DAY : TIME_UNITS.find(({ numpy }) => numpy === name)?.length;
  return length === undefined ? undefined : { ...base, unit: length * count };
}

/** The scale of a NumPy timedelta, or of numbers whose `units` xarray can read as a duration. */
export function durationScale(type: DataType, units: string | undefined): TimeScale | undefined {
  const unit = TIME_UNITS.find(({ name }) => name === units)?.length;
  const stated = unit && ({ calendar: "proleptic_gregorian", epoch: 0n, unit } as TimeScale);
  const scale = type.kind === "m" ? datetimeScale({ ...type, kind: "M" }) : stated;
  return scale && !scale.months ? { ...scale, duration: true } : undefined;
}

/** The instant that a finite stored number stands for. A float is read as `nanoseconds` says. */
export function instantOf(value: number | bigint, { calendar, epoch, unit, months }: TimeScale): Instant {
  if (!months) return epoch + nanoseconds(value, unit);
  const count = Number(value) * Number(unit);
  const years = Math.floor(count / 12);
  return (
    BigInt(dayNumber(calendar, { year: 1970 + years, month: count - 12 * years + 1, day: 1 }) ?? 0) * DAY
  );
}
