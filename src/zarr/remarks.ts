import { UnsupportedError } from "../codec/errors.js";

const NAMED = 5;

/** A node's path as messages show it. */
export function nodeName(path: string): string {
  return path || "(root)";
}

/** The first few names, and how many more there are. */
export function someNames(names: readonly string[], count = NAMED): string {
  const more = names.length > count ? ` and ${names.length - count} more` : "";
  return names.slice(0, count).join(", ") + more;
}

/** A refusal of several lines. They are kept apart, since a line break may also be part of a name from a store. */
export class RefusalList extends UnsupportedError {
  readonly lines: readonly string[];

  constructor(heading: string, reasons: readonly string[]) {
    const lines = [heading, ...reasons.map((reason) => `  ${reason}`)];
    super(lines.join("\n"));
    this.lines = lines;
  }
}

/** Notices or refusals. Nodes with the same text share a line, so a thousand arrays do not print a thousand. */
export class Remarks {
  readonly #paths = new Map<string, Set<string>>();

  add(path: string, text: string): void {
    this.#paths.set(text, (this.#paths.get(text) ?? new Set<string>()).add(path));
  }

  /** Runs `work`, and notes an `UnsupportedError` from it in place of throwing. */
  collect<T>(path: string, work: () => T): T | undefined {
    try {
      return work();
    } catch (error) {
      if (!(error instanceof UnsupportedError)) throw error;
      this.add(path, error.message);
      return undefined;
    }
  }

  /** Each remark by itself, with its node's path. */
  entries(): { path: string; reason: string }[] {
    return [...this.#paths].flatMap(([reason, paths]) => Array.from(paths, (path) => ({ path, reason })));
  }

  lines(): string[] {
    const line = (text: string, paths: Set<string>) =>
      `${someNames([...paths].sort().map(nodeName))}: ${text}`;
    return Array.from(this.#paths, ([text, paths]) => line(text, paths)).sort();
  }

  /** Throws the remarks as one `UnsupportedError`, if there are any. */
  refuse(heading: string, ...advice: string[]): void {
    const lines = this.lines();
    if (lines.length === 0) return;
    const shown =
      lines.length > NAMED ? [...lines.slice(0, NAMED), `and ${lines.length - NAMED} more.`] : lines;
    if (shown.length > 1) throw new RefusalList(heading, [...shown, ...advice]);
    throw new UnsupportedError([heading, ...shown, ...advice].join(" "));
  }
}
