// A mark is a sort value as the database spells it, after a letter for its kind. Drivers round 64-bit integers
// to doubles and timestamps to milliseconds, so a position is never taken from a row's own values.
import { type Expression, sql } from "kysely";
import { ArgumentError } from "../../grid/errors.js";
import type { Dialect } from "./query.js";

/** `s` and text, `i` and an integer, `r` and a double, or `x` and hexadecimal bytes. NULL is `null`. */
export type Mark = string | null;

const MARK = /^(s.*|i-?\d{1,19}|r-?(Infinity|\d+(\.\d+)?(e[+-]\d+)?)|x([\dA-F]{2})*)$/s;

/** Whether this is a well-formed mark. */
export const isMark = (mark: unknown): mark is Mark =>
  mark === null || (typeof mark === "string" && MARK.test(mark));

/** SQL for the mark of a value. */
export function spell(value: Expression<unknown>, dialect: Dialect) {
  if (dialect === "postgres") return sql`'s' || cast(${value} as text)`;
  // SQLite's text for a double is rounded, so that is left for the driver to read.
  if (dialect === "sqlite")
    return sql`case typeof(${value}) when 'integer' then 'i' || ${value} when 'text' then 's' || ${value}
      when 'blob' then 'x' || hex(${value}) else ${value} end`;
  // FLOAT and BIT differ from their own text. ENUM and SET sort as numbers, but compare as text.
  // `interval` compares as numbers and, unlike arithmetic, accepts a UUID, which it reads as 0.
  const text = sql`concat(${value})`;
  return sql`cast(case when ${value} <> ${text} then '!'
    when charset(${text}) = 'binary' then concat('x', hex(${value}))
    when charset(${value}) <> 'binary' and interval(${value}, 1)
      and not (interval(${value}, ${text}) and interval(${text}, ${value})) then '!'
    else concat('s', ${value}) end as char)`;
}

/** The mark that `spell` selected. */
export function readMark(selected: unknown): Mark {
  const mark = typeof selected === "number" ? `r${selected}` : selected;
  if (isMark(mark)) return mark;
  throw new ArgumentError(
    "query: a sort column, such as a FLOAT, BIT, ENUM or SET, cannot be compared exactly with its own text. " +
      "Sort by that column plus 0.",
    "query",
  );
}

/** The parameter that stands for a mark's value. */
export function parameterOf(mark: string): unknown {
  const text = mark.slice(1);
  if (mark[0] === "i") return BigInt(text);
  if (mark[0] === "r") return Number(text);
  return mark[0] === "x" ? Buffer.from(text, "hex") : text;
}
