import type { Slice } from "../../grid/box.js";
import { checkCount } from "../../grid/check.js";
import { ArgumentError } from "../../grid/errors.js";
import { checkSize } from "../size.js";
import { fieldsOf, frozenJson } from "./json.js";

/** A list of items, and the size of its pages. */
export interface PageOptions<Metadata> {
  /** `Infinity` if it is unknown. */
  readonly totalItems: number;
  readonly size: number;
  /** The page to start from. The default is the first, 1. */
  readonly position?: number;
  /** Any JSON value. It passes from page to page. */
  readonly metadata?: Metadata;
}

/** One page of a list. Where the total is unknown, it and the remaining counts are `Infinity`. */
export class PageChunk<Metadata = unknown> {
  readonly kind = "page";
  readonly totalItems: number;
  readonly totalChunks: number;
  /** The items on a full page. */
  readonly size: number;
  /** Counted from 1. */
  readonly position: number;
  /** The items before this page. */
  readonly offset: number;
  /** The items on this page. */
  readonly limit: number;
  /** The items on this page and after it. */
  readonly remainingItems: number;
  /** The pages after this one. */
  readonly remainingChunks: number;
  readonly metadata: Metadata;
  readonly isFirst: boolean;
  /** Whether no item comes after this page. */
  readonly isLast: boolean;
  /** Whether the whole list has no items. */
  readonly isEmpty: boolean;
  /** Whether the page lies past the list, and so holds no item. */
  readonly isExhausted: boolean;

  /** `pastEnd` admits the position after the last page. */
  constructor(options: unknown, pastEnd = false) {
    const { totalItems, size, position = 1, metadata } = fieldsOf(options);
    this.totalItems = totalItems === Infinity ? Infinity : checkSize(totalItems, "totalItems", 0);
    this.size = checkSize(size, "size");
    this.totalChunks = Math.ceil(this.totalItems / this.size);
    this.position = checkSize(position, "position");
    if (this.position > Math.max(1, this.totalChunks + (pastEnd ? 1 : 0))) {
      throw new ArgumentError(
        `position is ${position}, but ${totalItems} items by ${size} need one from 1 to ${this.totalChunks || 1}.`,
        "position",
      );
    }
    this.offset = Math.min((this.position - 1) * this.size, this.totalItems);
    this.remainingItems = this.totalItems - this.offset;
    this.limit = Math.min(this.size, this.remainingItems);
    checkCount(this.offset + this.limit, "the page's end", "position");
    this.remainingChunks = Math.max(0, this.totalChunks - this.position);
    this.metadata = frozenJson(metadata as Metadata, "metadata");
    this.isFirst = this.position === 1;
    this.isLast = this.remainingChunks === 0;
    this.isEmpty = this.totalItems === 0;
    this.isExhausted = this.limit === 0;
    Object.freeze(this);
  }

  /** The indices of the page's items. */
  get slice(): Slice {
    return { start: this.offset, stop: this.offset + this.limit };
  }

  /** The page that follows, with the same metadata unless other is given. After the last it is an exhausted one. */
  next(metadata: Metadata = this.metadata): PageChunk<Metadata> {
    const { totalItems, size, position, isExhausted } = this;
    return new PageChunk(
      { totalItems, size, position: isExhausted ? position : position + 1, metadata },
      true,
    );
  }

  /** The page at another position. */
  move(position: number): PageChunk<Metadata> {
    const { totalItems, size, metadata } = this;
    return new PageChunk({ totalItems, size, position: checkSize(position, "position"), metadata });
  }

  /** What `parseChunk` reads. */
  toJSON() {
    const { kind, totalItems, size, position, metadata } = this;
    return { kind, totalItems: totalItems === Infinity ? null : totalItems, size, position, metadata };
  }
}

/**
 * A page of a list of items.
 *
 * @example pageChunk({ totalItems: 25, size: 10, position: 3 }) // offset 20, limit 5
 */
export function pageChunk<Metadata = undefined>(options: PageOptions<Metadata>): PageChunk<Metadata> {
  return new PageChunk(options);
}
