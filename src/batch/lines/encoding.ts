import { describe } from "../../grid/check.js";
import { ArgumentError } from "../../grid/errors.js";
import { LinesError } from "./errors.js";

/** How many bytes `detect` looks at. */
export const SIGNATURE_BYTES = 4;

const MARKS = { efbbbf: "utf-8", fffe0000: "", "0000feff": "", fffe: "utf-16le", feff: "utf-16be" };

/** The standard name of an encoding, if one is given. */
export function checkEncoding(label: unknown): string | undefined {
  if (label === undefined) return undefined;
  try {
    const { encoding } = new TextDecoder((label as string).replace(/^(utf_?16|ucs-?2)/i, "utf-16"));
    // It shifts between states, in some of which a quote's byte is half of another character.
    if (encoding !== "iso-2022-jp") return encoding;
  } catch {}
  throw new ArgumentError(
    `encoding is ${describe(label)}. Give one such as "utf-8", "utf-16le", "windows-1252" or "shift_jis".`,
    "encoding",
  );
}

/** A file's encoding and byte-order mark, from its first bytes. A mark outranks the `given` encoding. */
export function detect(start: Buffer, given: string | undefined, name: string): [string, Buffer] {
  const hex = start.toString("hex", 0, SIGNATURE_BYTES);
  for (const [mark, encoding] of Object.entries(MARKS)) {
    if (!hex.startsWith(mark)) continue;
    if (!encoding) throw new LinesError(`${name} is UTF-32. Convert it to UTF-8 or UTF-16.`);
    return [encoding, Buffer.from(mark, "hex")];
  }
  // No other text has a zero in every second byte.
  const zeros = [...start.subarray(0, SIGNATURE_BYTES)].map((byte) => (byte ? "x" : "0")).join("");
  return [given ?? { x0x0: "utf-16le", "0x0x": "utf-16be" }[zeros] ?? "utf-8", Buffer.alloc(0)];
}

/** A decoder that throws on invalid bytes, and keeps a U+FEFF wherever it stands. */
export function strictDecoder(encoding: string): TextDecoder {
  const decoder = new TextDecoder(encoding, { fatal: true, ignoreBOM: true });
  // Until they have streamed once, some versions of Node read windows-1252 as ISO 8859-1, which has no euro sign.
  if (encoding === "windows-1252") decoder.decode(new Uint8Array(), { stream: true });
  return decoder;
}

/** Node only decodes code pages, so this looks for the one or two bytes that decode to the character. */
function legacyBytes(character: string, decoder: TextDecoder): number[] | undefined {
  if (character < "\x80") return [character.charCodeAt(0)];
  if (character === "\ufffd") return undefined;
  for (let code = 0x80; code <= 0xffff; code = code === 0xff ? 0x8100 : code + 1) {
    const bytes = code > 0xff ? [code >> 8, code & 0xff] : [code];
    if (decoder.decode(Uint8Array.from(bytes), { stream: true }) + decoder.decode() === character)
      return bytes;
  }
  return undefined;
}

/** The bytes of a header or a line ending. */
export function encode(text: string, encoding: string): Buffer {
  if (encoding === "utf-8") return Buffer.from(text);
  if (encoding === "utf-16le") return Buffer.from(text, "utf16le");
  if (encoding === "utf-16be") return Buffer.from(text, "utf16le").swap16();
  const decoder = new TextDecoder(encoding);
  return Buffer.from(
    [...text].flatMap((character) => {
      const bytes = legacyBytes(character, decoder);
      if (bytes) return bytes;
      throw new ArgumentError(`header has "${character}", which ${encoding} lacks. Leave it out.`, "header");
    }),
  );
}
