import { checkFlag, describe } from "../../grid/check.js";
import { ArgumentError } from "../../grid/errors.js";
import { checkEncoding } from "./encoding.js";

/** How a file is cut into lines. */
export interface LineOptions {
  /** For a file with no byte-order mark: a name that `TextDecoder` knows. The default is UTF-8. */
  readonly encoding?: string;
  /** A line break in a quoted CSV field does not end the line. */
  readonly csv?: boolean;
  /** With `csv`, the character between fields. By default a comma, semicolon, tab and bar all count. */
  readonly delimiter?: string;
}

/** What splitting and joining share. Joining with the options that a file was split with gives its bytes back. */
export interface ChunkFileOptions extends LineOptions {
  /** A line that splitting adds to every chunk, and joining removes. With `persistHeader` it replaces the file's own. */
  readonly header?: string;
  /** The first line is a header, which splitting repeats in every chunk, and joining keeps once. */
  readonly persistHeader?: boolean;
  /** Replace existing files. */
  readonly overwrite?: boolean;
}

/** Checked `LineOptions`. */
export interface Format {
  readonly encoding: string | undefined;
  /** Undefined unless quotes count. */
  readonly delimiters: string | undefined;
}

/** Checks the options that every call takes. */
export function checkFormat(options: LineOptions | undefined): Format {
  const csv = checkFlag(options?.csv, "csv", false);
  const delimiter = options?.delimiter;
  if (
    delimiter !== undefined &&
    !(csv && typeof delimiter === "string" && /^[^"\r\n\x80-\uffff]$/.test(delimiter))
  ) {
    throw new ArgumentError(
      `delimiter is ${describe(delimiter)}. Give one ASCII character, not a quote or line break, with csv: true.`,
      "delimiter",
    );
  }
  return { encoding: checkEncoding(options?.encoding), delimiters: csv ? (delimiter ?? ",;\t|") : undefined };
}

/** Checks the options of splitting and joining. The header comes back with no line ending. */
export function checkChunkFileOptions(options: ChunkFileOptions | undefined) {
  const header = options?.header;
  if (header !== undefined && !(typeof header === "string" && /^[^\r\n]*\r?\n?$/.test(header))) {
    throw new ArgumentError(`header is ${describe(header)}, but it must be one line of text.`, "header");
  }
  return {
    format: checkFormat(options),
    header: header?.replace(/[\r\n]+/, ""),
    persistHeader: checkFlag(options?.persistHeader, "persistHeader", false),
    overwrite: checkFlag(options?.overwrite, "overwrite", false),
  };
}
