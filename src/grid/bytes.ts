import { describe } from "./check.js";
import { ArgumentError } from "./errors.js";

const SIZE = /^(\d*)(?:\.(\d+))?\s*(?:([kmgtp])(ib|i|b)?|b)?$/;
const UNITS = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];

function parseText(text: string): number {
  const [, whole = "", fraction = "", prefix, suffix] = SIZE.exec(text.trim().toLowerCase()) ?? [];
  if (whole + fraction === "" || (fraction && !prefix)) return Number.NaN;
  const unit = prefix ? (suffix === "b" ? 1000n : 1024n) ** BigInt("kmgtp".indexOf(prefix) + 1) : 1n;
  // In floating point, 4.1 MB would come out a byte short.
  return Number((BigInt(whole + fraction) * unit) / 10n ** BigInt(fraction.length));
}

/**
 * Whole bytes, rounded down, from a number or from text in any case. `MB` is decimal; `MiB` and a bare `M` are
 * binary. `argument` names the value in the error.
 *
 * @example parseBytes("1.5g", "maxMem") // 1610612736
 */
export function parseBytes(text: string | number, argument: string): number {
  const bytes = typeof text === "string" ? parseText(text) : text;
  if (typeof bytes === "number" && bytes >= 0 && bytes <= Number.MAX_SAFE_INTEGER) return Math.floor(bytes);
  throw new ArgumentError(
    `${argument} is ${describe(text)}, which is not a size below 8 PiB. ` +
      "Give whole bytes, or a number and a unit such as 256MiB, 500MB or 1.5GiB.",
    argument,
  );
}

/**
 * A size to three digits in binary units. Pass `Math.ceil` for a minimum, so that the figure shown is enough.
 *
 * @example formatBytes(432_000_000) // "412 MiB"
 */
export function formatBytes(bytes: number, round: (value: number) => number = Math.round): string {
  for (let power = 0; ; power++) {
    const value = bytes / 1024 ** power;
    const scale = power === 0 || value >= 100 ? 1 : value >= 10 ? 10 : 100;
    const shown = round(value * scale) / scale;
    if (shown < 1024 || power === UNITS.length - 1) return `${shown} ${UNITS[power]}`;
  }
}
