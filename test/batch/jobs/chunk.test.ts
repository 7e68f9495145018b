import fc from "fast-check";
import { expect, test } from "vitest";
import {
  ArgumentError,
  allChunks,
  dateChunk,
  dateTimeChunk,
  intChunk,
  pageChunk,
  parseChunk,
} from "../../../src/batch/jobs/index.js";

const seed = { seed: 7 };
const small = fc.integer({ min: -20, max: 20 });
const size = fc.integer({ min: 1, max: 12 });
const ends = (first) => [...allChunks(first)].map(({ start, end }) => [start, end]);
const revived = (chunk) => parseChunk(JSON.parse(JSON.stringify(chunk)));

function groups(items, size) {
  const rest = [...items];
  const result = [];
  while (rest.length) result.push(rest.splice(0, size));
  return result;
}

test.each([
  ["integers", intChunk, (n) => n],
  ["dates", dateChunk, (n) => new Date(Date.UTC(2024, 1, 28 + n)).toISOString().slice(0, 10)],
  ["date-times", dateTimeChunk, (n) => new Date(n).toISOString()],
])("chunks of %s hold each value once, and survive JSON", (_, make, value) => {
  const property = fc.property(small, small, size, fc.boolean(), (start, max, size, inclusive) => {
    const values = [];
    for (let n = start; inclusive ? n <= max : n < max; n++) values.push(n);
    const expected = groups(values, size);
    let chunk = make({ start: value(start), max: value(max), size, inclusive });
    for (const group of expected) {
      const [first, last] = [group[0], group.at(-1)];
      expect(chunk).toMatchObject({ start: value(first), end: value(inclusive ? last : last + 1) });
      expect(chunk.slice).toEqual({ start: value(first), stop: value(last + 1) });
      expect(chunk.isExhausted).toBe(false);
      chunk = revived(chunk).next();
    }
    expect([chunk.isExhausted, revived(chunk).next().isExhausted]).toEqual([true, true]);
  });
  fc.assert(property, seed);
});

test("a maximum of 0 is a maximum", () => {
  expect(ends(intChunk({ start: -3, size: 10, max: 0 }))).toEqual([[-3, 0]]);
  expect(ends(intChunk({ start: 0, size: 10, max: 0, inclusive: true }))).toEqual([[0, 0]]);
  expect(ends(revived(intChunk({ start: 0, size: 10, max: 0 })))).toEqual([]);
});

test("ranges reach the ends of the calendar and of exact numbers", () => {
  const top = Number.MAX_SAFE_INTEGER;
  expect(ends(intChunk({ start: top - 3, size: top, max: top }))).toEqual([[top - 3, top]]);
  expect(ends(dateChunk({ start: "9999-12-30", size: 7, max: "9999-12-31", inclusive: true }))).toEqual([
    ["9999-12-30", "9999-12-31"],
  ]);
  const endless = revived(intChunk({ start: top - 3, size: 2, max: Infinity }));
  expect(endless.max).toBe(Infinity);
  expect(() => endless.next()).toThrow(/exact/);
});

test("date-times keep their instant, whatever their zone, and ignore later changes to a Date", () => {
  const max = new Date("2024-03-31T02:00:00Z");
  const chunk = dateTimeChunk({ start: "2024-03-31T01:30:00.500000+01:00", size: 3_600_000, max });
  max.setTime(0);
  expect(ends(chunk)).toEqual([
    ["2024-03-31T00:30:00.500Z", "2024-03-31T01:30:00.500Z"],
    ["2024-03-31T01:30:00.500Z", "2024-03-31T02:00:00.000Z"],
  ]);
});

test("pages agree with a list cut by hand, however they are reached", () => {
  const property = fc.property(fc.nat(40), size, (totalItems, size) => {
    const pages = groups(Array(totalItems).keys(), size);
    const first = pageChunk({ totalItems, size, metadata: { a: [1] } });
    const all = [...allChunks(first)];
    expect([all.length, first.isEmpty]).toEqual([pages.length, totalItems === 0]);
    pages.forEach((items, index) => {
      const position = index + 1;
      for (const page of [all[index], first.move(position), revived(all[index])]) {
        expect(page).toMatchObject({
          position,
          size,
          offset: items[0],
          limit: items.length,
          slice: { start: items[0], stop: items.at(-1) + 1 },
          totalChunks: pages.length,
          remainingItems: pages.slice(index).flat().length,
          remainingChunks: pages.slice(position).length,
          isFirst: index === 0,
          isLast: items === pages.at(-1),
          metadata: { a: [1] },
        });
      }
    });
    expect(revived((all.at(-1) ?? first).next().next())).toMatchObject({ isExhausted: true, limit: 0 });
  });
  fc.assert(property, { ...seed, numRuns: 40 });
});

test("pages of an unknown total have no last", () => {
  const page = revived(pageChunk({ totalItems: Infinity, size: 10, position: 1e9 }).next("cursor"));
  expect(page).toMatchObject({ offset: 1e10, limit: 10, isLast: false, remainingChunks: Infinity });
  expect(page.next().metadata).toBe("cursor");
});

test("chunks cannot be changed, nor can their metadata", () => {
  const metadata = { list: [1] };
  const page = pageChunk({ totalItems: 5, size: 2, metadata });
  metadata.list.push(2);
  expect(page.metadata).toEqual({ list: [1] });
  expect(() => page.metadata.list.push(3)).toThrow(TypeError);
  expect(() => Object.assign(page, { offset: 1 })).toThrow(TypeError);
  expect(() => Object.assign(intChunk({ start: 0, size: 1, max: 1 }), { start: 1 })).toThrow(TypeError);
});

const circular = {};
circular.self = circular;
const time = "2024-01-01T00:00Z";
const sizes = [0, -1, 1.5, "2", Number.NaN, Infinity, undefined];

test.each([
  [intChunk, { start: 0, max: 9 }, "size", sizes],
  [pageChunk, { totalItems: 9 }, "size", sizes],
  [intChunk, { size: 1, max: 9 }, "start", [0.5, "0", 1n, 2 ** 53, null]],
  [intChunk, { size: 1, start: 0 }, "max", [null, undefined, "9", -Infinity]],
  [intChunk, { size: 1, start: 0, max: 1 }, "inclusive", ["yes"]],
  [dateChunk, { size: 1, max: Infinity }, "start", ["2023-02-29", "2024-1-1", time, new Date(0), 0]],
  [
    dateTimeChunk,
    { size: 1, start: time },
    "max",
    ["2024-01-01T00:00", "2024-02-30T00:00Z", "2024-01-01T25:00Z", "2024-01-01T00:00:00.0001Z", new Date("")],
  ],
  [pageChunk, { size: 1 }, "totalItems", [-1, null, undefined, "3"]],
  [pageChunk, { size: 5, totalItems: 10 }, "position", [0, 3, 1.5]],
  [pageChunk, { size: 5, totalItems: Infinity }, "position", [2 ** 52]],
  [
    pageChunk,
    { size: 1, totalItems: 1 },
    "metadata",
    [new Date(0), { a: 1n }, [undefined], Number.NaN, new Map(), () => {}, circular],
  ],
  [parseChunk, {}, "kind", [undefined, "constructor"]],
])("a wrong value is a typed error that names it (%#)", (make, options, argument, values) => {
  for (const value of values) {
    const call = () => make({ ...options, [argument]: value });
    expect(call).toThrow(ArgumentError);
    expect(call).toThrow(expect.objectContaining({ argument }));
  }
});
