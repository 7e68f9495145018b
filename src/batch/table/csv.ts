import { checkFlag, describe } from "../../grid/check.js";
import { ArgumentError } from "../../grid/errors.js";

/** How fields are written. */
export interface CsvOptions {
  /** One character. The default is a comma. */
  readonly delimiter?: string;
  /** Puts `'` before text that a spreadsheet would run as a formula. The default is true. */
  readonly escapeFormulas?: boolean;
}

/** Spreadsheets in East Asian locales also take the full-width signs. */
const FORMULA = /^(?:[\t\r\n]|\s*[=+\-@＝＋－＠])/;
/** Drivers give 64-bit integers and decimals as text, and those must stay numbers. */
const NEGATIVE_NUMBER = /^-\d+(?:\.\d+)?(?:e[+-]?\d+)?$/i;
/** Any common delimiter is quoted, or a spreadsheet that assumes another could find a formula after it. */
const SPECIAL = /["\r\n,;\t]/;

function textOf(value: unknown): string {
  if (typeof value !== "object") return String(value);
  if (value instanceof Date) return value.toJSON() ?? String(value);
  if (value instanceof Uint8Array) return Buffer.from(value).toString("base64");
  return JSON.stringify(value, (_, inner) => (typeof inner === "bigint" ? String(inner) : inner));
}

/** Makes a function that turns values into a line of CSV. NULL is an empty field, and empty text is `""`. */
export function csvFormatter({ delimiter = ",", escapeFormulas }: CsvOptions): (values: unknown[]) => string {
  if (typeof delimiter !== "string" || !/^[^"\r\n]$/u.test(delimiter)) {
    throw new ArgumentError(
      `delimiter is ${describe(delimiter)}, but it must be one character other than a quote or a line break.`,
      "delimiter",
    );
  }
  const escaping = checkFlag(escapeFormulas, "escapeFormulas", true);
  const field = (value: unknown) => {
    if (value === null || value === undefined) return "";
    let text = textOf(value);
    if (escaping && typeof value !== "number" && FORMULA.test(text) && !NEGATIVE_NUMBER.test(text))
      text = `'${text}`;
    return text === "" || SPECIAL.test(text) || text.includes(delimiter)
      ? `"${text.replaceAll('"', '""')}"`
      : text;
  };
  return (values) => `${values.map(field).join(delimiter)}\n`;
}
