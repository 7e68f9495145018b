import { createHash } from "node:crypto";
import { ArgumentError } from "../../grid/errors.js";
import { checkSize } from "../size.js";
import { isMark } from "./mark.js";
import { orderOf, type Query, replaced, treeOf } from "./query.js";
import { type Position, seeker } from "./seek.js";

/** Which page to read. */
export interface CursorPageOptions {
  /** The `nextCursor` or `previousCursor` of a page. Without one, the first page is read. */
  readonly cursor?: string | null | undefined;
}

/** A page of rows, and the cursors of its neighbours, or `null` where it has none. */
export interface CursorPage<Row> {
  readonly rows: Row[];
  readonly nextCursor: string | null;
  readonly previousCursor: string | null;
}

/** Where a page starts. Without a position, that is one end of the rows. */
interface Start {
  readonly backwards: boolean;
  readonly position?: Position | undefined;
}

const VERSION = "1";

/** The checksum covers the order, so that a position is never read as one in other columns. */
function encode({ backwards, position = [] }: Start, order: string): string {
  const body = Buffer.from(JSON.stringify([backwards, ...position])).toString("base64url");
  const checksum = createHash("sha256").update(`${body}.${order}`).digest("base64url").slice(0, 11);
  return [VERSION, body, checksum].join(".");
}

function decode(cursor: unknown, order: string, columns: number): Start {
  let cause: unknown;
  try {
    const [backwards, ...marks] = JSON.parse(
      Buffer.from(String(cursor).split(".")[1], "base64url").toString(),
    );
    const start = { backwards: backwards === true, position: marks.length > 0 ? marks : undefined };
    if ([0, columns].includes(marks.length) && marks.every(isMark) && encode(start, order) === cursor)
      return start;
  } catch (error) {
    cause = error;
  }
  const message =
    "cursor is damaged, or belongs to another order or version. Start again from the first page.";
  throw Object.assign(new ArgumentError(message, "cursor"), { cause });
}

/** One page of `size` rows of a query whose order ends in a unique column. With an index, depth costs nothing. */
export async function cursorPaginate<Row>(
  query: Query<Row>,
  size: number,
  { cursor }: CursorPageOptions = {},
): Promise<CursorPage<Row>> {
  checkSize(size, "size");
  const tree = treeOf(query);
  const items = orderOf(tree);
  const order = replaced(query, { kind: tree.kind, orderBy: tree.orderBy }).compile().sql;
  const { backwards, position }: Start =
    cursor === undefined || cursor === null ? { backwards: false } : decode(cursor, order, items.length);
  const { rows, first, last, hasMore } = await seeker(query, tree, items, backwards)(position, size);
  const onward = hasMore ? encode({ backwards, position: last }, order) : null;
  // A page whose rows were all deleted has no first row. Its way back starts from the end that it ran off.
  const back = position ? encode({ backwards: !backwards, position: first }, order) : null;
  if (backwards) return { rows: rows.reverse(), nextCursor: back, previousCursor: onward };
  return { rows, nextCursor: onward, previousCursor: back };
}
