import { printable } from "./terminal.js";

/** A word as a POSIX shell reads it back unchanged. */
function quote(word: string): string {
  if (/^[\p{L}\p{N}_@%+=:,./-]+$/u.test(word) && !word.startsWith("=")) return word;
  if (printable(word) === word) return `'${word.replaceAll("'", "'\\''")}'`;
  const bytes = (text: string) =>
    [...Buffer.from(text)].map((byte) => `\\x${byte.toString(16).padStart(2, "0")}`).join("");
  return `$'${word.replace(/[^\w ./-]/gu, bytes)}'`;
}

/** A URL without its user, password and query, which may be secrets. Other words are unchanged. */
export function withoutSecrets(word: string): string {
  return word.replace(/([a-z][a-z\d+.-]*:\/\/)(?:.*@)?([^?]*)(\?.*)?$/is, (_, scheme, rest) => scheme + rest);
}

/** A `rechunkit` command that is ready to paste, as this one was started: by its name, through npm, or by its path. */
export function commandLine(args: readonly string[]): string {
  const script = process.argv[1];
  const through = process.env.npm_lifecycle_event;
  let program = through === "npx" ? ["npx", "rechunkit"] : ["rechunkit"];
  if (/\.c?js$/.test(script))
    program = through === "start" && script.endsWith("start.js") ? ["npm", "start", "--"] : ["node", script];
  return [...program, ...args.map(withoutSecrets)].map(quote).join(" ");
}
