import { describe } from "../../grid/check.js";
import { ArgumentError } from "../../grid/errors.js";
import { fieldsOf } from "./json.js";
import { PageChunk } from "./page.js";
import { RangeChunk } from "./range.js";
import { dates, dateTimes, integers } from "./scale.js";

/** A chunk of any kind. */
export type Chunk = RangeChunk<number> | RangeChunk<string> | PageChunk;

export function isChunk(value: unknown): value is Chunk {
  return value instanceof RangeChunk || value instanceof PageChunk;
}

/** A checked chunk. */
export function checkChunk(value: unknown, argument: string): Chunk {
  if (isChunk(value)) return value;
  throw new ArgumentError(
    `${argument} is ${describe(value)}, but it must be a chunk. ` +
      "Make one with intChunk, dateChunk, dateTimeChunk, pageChunk or parseChunk.",
    argument,
  );
}

/** A chunk from its JSON form, as `JSON.parse` returns it. */
export function parseChunk(json: unknown): Chunk {
  const fields = fieldsOf(json);
  const withBound = (key: string) => (fields[key] === null ? { ...fields, [key]: Infinity } : fields);
  switch (fields.kind) {
    case "int":
      return new RangeChunk(integers, withBound("max"));
    case "date":
      return new RangeChunk(dates, withBound("max"));
    case "dateTime":
      return new RangeChunk(dateTimes, withBound("max"));
    case "page":
      return new PageChunk(withBound("totalItems"), true);
  }
  throw new ArgumentError(
    `A chunk's kind is ${describe(fields.kind)}, but it must be "int", "date", "dateTime" or "page". ` +
      "Give what JSON.parse returns for a chunk.",
    "kind",
  );
}

/** A chunk and all that follow it, lazily. None of them is exhausted. */
export function allChunks<C extends Chunk>(first: C): Generator<C, void, undefined> {
  checkChunk(first, "first");
  return (function* () {
    for (let chunk = first; !chunk.isExhausted; chunk = chunk.next() as C) yield chunk;
  })();
}
