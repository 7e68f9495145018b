const escaped = (character: string) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;

/** Text with its control characters spelt out, since names come from stores and a terminal would obey them. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu, escaped);
}

/** Prints lines of a result. */
export function print(...lines: string[]): void {
  process.stdout.write(lines.map((line) => `${printable(line)}\n`).join(""));
}

/** Prints a result as JSON. */
export function printJson(value: unknown): void {
  // Lists of numbers are shapes, which read better on one line. An escape means the same inside a JSON string.
  const text = JSON.stringify(value, null, 2).replace(/\[\n[\d,\s]+\]/g, (list) => list.replace(/\s+/g, ""));
  print(...text.split("\n"));
}

/** Prints a line that is not part of the result. */
export function warn(line: string): void {
  process.stderr.write(`${printable(line)}\n`);
}
