import { describe } from "../../grid/check.js";
import { ArgumentError } from "../../grid/errors.js";

/** A kind of value, as a count of ticks: ones, days or milliseconds. */
export interface Scale<T> {
  readonly kind: "int" | "date" | "dateTime";
  /** What a value looks like, for errors. */
  readonly wanted: string;
  /** The most ticks, either side of 0, that stand for a value. */
  readonly limit: number;
  /** NaN if the value is of another kind. */
  read(value: unknown): number;
  write(ticks: number): T;
}

const DAY = 86_400_000;
const LAST_DAY = 100_000_000;
const DATE_TIME = /^([-+\d]+)T\d\d:\d\d(:\d\d(\.\d{1,3}0*)?)?(Z|[-+]\d\d:\d\d)$/;

export const integers: Scale<number> = {
  kind: "int",
  wanted: "a whole number between -2^53 and 2^53",
  limit: Number.MAX_SAFE_INTEGER,
  read: (value) => (Number.isSafeInteger(value) ? (value as number) + 0 : Number.NaN),
  write: (ticks) => ticks,
};

export const dates: Scale<string> = {
  kind: "date",
  wanted: 'a date such as "2024-02-29"',
  limit: LAST_DAY,
  read(value) {
    const days = typeof value === "string" ? Date.parse(`${value}T00:00Z`) / DAY : Number.NaN;
    // Date.parse takes 30 February for a day in March.
    return Number.isInteger(days) && dates.write(days) === value ? days : Number.NaN;
  },
  write: (days) => new Date(days * DAY).toISOString().split("T")[0],
};

export const dateTimes: Scale<string> = {
  kind: "dateTime",
  wanted: 'a Date, or a time with its zone such as "2024-02-29T12:00:00Z", in whole milliseconds',
  limit: LAST_DAY * DAY,
  read(value) {
    if (value instanceof Date) return value.getTime();
    const match = typeof value === "string" && DATE_TIME.exec(value);
    return match && !Number.isNaN(dates.read(match[1])) ? Date.parse(value) : Number.NaN;
  },
  write: (milliseconds) => new Date(milliseconds).toISOString(),
};

/** A checked value, in ticks. `alternative` ends the error's list of what would do. */
export function checkTicks<T>(scale: Scale<T>, value: unknown, argument: string, alternative = ""): number {
  const ticks = scale.read(value);
  if (!Number.isNaN(ticks)) return ticks;
  const shown = value instanceof Date ? "a Date" : describe(value);
  throw new ArgumentError(`${argument} is ${shown}, but it must be ${scale.wanted}${alternative}.`, argument);
}
