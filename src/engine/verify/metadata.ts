import { isDeepStrictEqual } from "node:util";
import { UnsupportedError } from "../../codec/errors.js";
import { openSource } from "../../store/open.js";
import type { Store } from "../../store/store.js";
import {
  type ArrayLayout,
  type ArrayNode,
  allArrays,
  CONSOLIDATED,
  childPath,
  describeTarget,
  excerpt,
  type GroupNode,
  type Hierarchy,
  isList,
  isObject,
  type Json,
  type JsonObject,
  LIMITS,
  NumberToken,
  nodeName,
  parseJson,
  patch,
  readConsolidated,
  readHierarchy,
  type SelectSpec,
  selectionsOf,
  shapesOf,
  withByteOrder,
} from "../../zarr/index.js";
import { type Difference, differenceAt } from "./difference.js";
import type { Pair } from "./values.js";

/** Other files are compared this many bytes at a time. */
export const FILE_WINDOW_BYTES = 2 ** 22;

/** A value as Python reads it: `1.0` is not `1`, but is `1.00`, and keys have no order. */
function meaning(value: Json | undefined): unknown {
  if (typeof value === "number" || value instanceof NumberToken) {
    const text = typeof value === "number" ? String(value) : value.text;
    return /^-?\d+$/.test(text) ? BigInt(text) : Number(text);
  }
  if (isObject(value)) return new Map([...value].map(([key, entry]) => [key, meaning(entry)]));
  return isList(value) ? value.map(meaning) : value;
}

const same = (a: Json | undefined, b: Json | undefined) => isDeepStrictEqual(meaning(a), meaning(b));
const contrast = (what: string, source: unknown, target: unknown) =>
  `${what} is ${source} in the source, but ${target} in the copy.`;
const pathOf = (node: ArrayNode | GroupNode) => ("layout" in node ? node.layout.path : node.path);

function compareAttributes(source: JsonObject, target: JsonObject): string | undefined {
  const name = [...source.keys(), ...target.keys()].find((key) => !same(source.get(key), target.get(key)));
  if (name === undefined) return undefined;
  const [a, b] = [source.get(name), target.get(name)].map((value) =>
    value === undefined ? "absent" : excerpt(value),
  );
  return contrast(`the attribute ${JSON.stringify(name)}`, a, b);
}

/** Older NCZarr keeps its dimensions in a field of `.zgroup`. Other tools drop such fields, which is no difference. */
function compareFields(source: JsonObject, target: JsonObject): string | undefined {
  const differs = (name: string) =>
    name !== "attributes" && target.has(name) && !same(source.get(name), target.get(name));
  const name = [...source.keys()].find(differs);
  return (
    name &&
    contrast(
      `the field ${JSON.stringify(name)}`,
      excerpt(source.get(name) ?? null),
      excerpt(target.get(name) ?? null),
    )
  );
}

/** Whether the copy has the other byte order, which does not change its values. */
function isSwapped(source: ArrayNode, target: ArrayNode): boolean {
  return source.type.kind !== "struct" && source.type.bigEndian !== target.type.bigEndian;
}

/**
 * Times that a join rebases get a fill value of the join's choosing, while a store that was appended to keeps that of
 * its first source. This takes the copy's, where that masks no time.
 */
function withCopysFill(array: ArrayNode, stored: ArrayLayout, copy: ArrayNode, format: 2 | 3): ArrayNode {
  const fill = copy.document.get("fill_value") ?? null;
  const rebased = stored.codecs.some(({ name }) => name === "rebase");
  if (!rebased || (format === 2 && fill !== null)) return array;
  const unmasked = array.type.kind === "f" && !copy.attributes.has("_FillValue");
  const attributes = unmasked ? patch(array.attributes, { _FillValue: undefined }) : array.attributes;
  return { ...array, attributes, document: patch(array.document, { fill_value: fill }) };
}

/** `whole` is the source's shape before any selection. */
function compareArrays(source: ArrayNode, whole: readonly number[], target: ArrayNode): string | undefined {
  const { shape } = source.layout;
  if (!isDeepStrictEqual(shape, target.layout.shape)) {
    const fits =
      target.layout.shape.length === shape.length &&
      target.layout.shape.every((length, axis) => length <= whole[axis]);
    const hint = fits ? " If only a part was copied, give the same --select or --where." : "";
    return contrast("the shape", `[${shape}]`, `[${target.layout.shape}]`) + hint;
  }
  const type = isSwapped(source, target) ? withByteOrder(target.type, source.type.bigEndian) : target.type;
  if (!isDeepStrictEqual(source.type, type)) return contrast("the type", source.dtype, target.dtype);
  const fills = [source, target].map(({ document }) => document.get("fill_value") ?? null);
  const sameBytes =
    source.layout.fillDeclared === target.layout.fillDeclared &&
    Buffer.compare(source.layout.fill, target.layout.fill) === 0;
  if (!sameBytes && !same(fills[0], fills[1]))
    return contrast("the fill value", excerpt(fills[0]), excerpt(fills[1]));
  const [a, b] = [source, target].map(({ dimensions }) =>
    JSON.stringify(shape.map((_, axis) => dimensions?.[axis] ?? null)),
  );
  return a === b ? undefined : contrast("the list of dimension names", a, b);
}

/** Readers trust consolidated metadata over the nodes' own, so it must agree with them. */
async function compareConsolidated(
  store: Store,
  group: GroupNode,
  hierarchy: Hierarchy,
): Promise<string | undefined> {
  const { format } = hierarchy;
  for (const name of group.consolidated) {
    const key = childPath(group.path, name);
    const bytes = await store.get(key, LIMITS.documentBytes);
    const document = bytes && parseJson(bytes, key);
    const field = format === 3 && isObject(document) ? document.get(CONSOLIDATED) : document;
    const entries = isObject(field) ? readConsolidated(field, format) : new Map<string, JsonObject>();
    const prefix = childPath(group.path, "");
    for (const { layout, document, attributes } of allArrays(hierarchy).filter((array) =>
      array.layout.path.startsWith(prefix),
    )) {
      const entry = (file: string) => entries.get(`${layout.path.slice(prefix.length)}/${file}`) ?? new Map();
      const agrees =
        format === 3
          ? same(entry("zarr.json"), document)
          : same(entry(".zarray"), document) && same(entry(".zattrs"), attributes);
      if (!agrees)
        return `the consolidated metadata in the copy's ${name} does not describe ${layout.path} as it is.`;
    }
  }
  return undefined;
}

async function sameFile(
  key: string,
  stores: readonly Store[],
  windows: readonly Uint8Array[],
): Promise<boolean> {
  for (let offset = 0; ; offset += FILE_WINDOW_BYTES) {
    const [a, b] = await Promise.all(
      stores.map((store, which) => store.read(key, { offset, length: FILE_WINDOW_BYTES }, windows[which])),
    );
    if (!a || !b || Buffer.compare(windows[0].subarray(0, a.length), windows[1].subarray(0, b.length)) !== 0)
      return false;
    if (a.length < FILE_WINDOW_BYTES) return true;
  }
}

/** The metadata that a copy of this selection and version has, with all that conventions rewrite. */
async function expectedOf(
  source: Hierarchy,
  select: SelectSpec | undefined,
  zarrFormat: 2 | 3,
): Promise<Hierarchy> {
  if (select === undefined && !source.ranges && zarrFormat === source.format) return source;
  const { documents } = describeTarget(source, { select, zarrFormat });
  return readHierarchy(await openSource(new Map(documents.map(({ key, bytes }) => [`/${key}`, bytes]))));
}

/** Chunks that may not decode to their values can still be compared with chunks that are laid out just as they are. */
function checkComparable({ layout }: ArrayNode, copy: ArrayNode): void {
  const alike = (["chunks", "order", "codecs"] as const).every((name) =>
    isDeepStrictEqual(layout[name], copy.layout[name]),
  );
  if (layout.ambiguous && !alike)
    throw new UnsupportedError(`Cannot verify ${nodeName(layout.path)}: ${layout.ambiguous}`);
}

/** An undecoded array is equal only if its metadata and its objects are. The objects are compared as other files. */
function compareUndecoded(source: Hierarchy, expected: Hierarchy, target: Hierarchy): Difference | undefined {
  const copies = new Map(target.undecoded?.map((array) => [array.layout.path, array]));
  const known = new Set(source.files);
  const extra = target.files.filter((key) => !known.has(key));
  for (const { layout, document, attributes } of expected.undecoded ?? []) {
    const copy = copies.get(layout.path);
    if (!copy || !same(document, copy.document))
      return differenceAt(layout.path, "it cannot be decoded, and the copy does not have it as it is.");
    const text = compareAttributes(attributes, copy.attributes);
    if (text) return differenceAt(layout.path, text);
    const key = extra.find((one) => one.startsWith(`${layout.path}/`));
    if (key) return differenceAt(key, "only the copy has this object.");
    copies.delete(layout.path);
  }
  for (const [path, { reason }] of copies)
    return differenceAt(path, `the copy's array cannot be decoded: ${reason}`);
  return undefined;
}

/**
 * Compares all but the values, chunks and codecs: the nodes, shapes, types, fill values, dimension names, attributes
 * and other files. If they agree, it returns the arrays in pairs.
 */
export async function compareMetadata(
  from: Store | undefined,
  source: Hierarchy,
  to: Store,
  select: SelectSpec | undefined,
): Promise<Difference | Pair[]> {
  const selections = selectionsOf(shapesOf({ ...source, arrays: allArrays(source) }), select, source.ranges);
  const target = await readHierarchy(to);
  const expected = await expectedOf(source, select, target.format);
  const undecoded = compareUndecoded(source, expected, target);
  if (undecoded) return undecoded;
  const unmatched = new Map([...target.groups, ...target.arrays].map((node) => [pathOf(node), node]));
  const take = (path: string) => {
    const node = unmatched.get(path);
    unmatched.delete(path);
    return node;
  };

  for (const group of expected.groups) {
    const copy = take(group.path);
    if (!copy || "layout" in copy) return differenceAt(group.path, "the copy lacks this group.");
    const lost = group.consolidated.length > 0 && copy.consolidated.length === 0;
    const text =
      compareAttributes(group.attributes, copy.attributes) ??
      compareFields(group.document, copy.document) ??
      (lost ? "the copy lacks the consolidated metadata." : undefined);
    if (text) return differenceAt(group.path, text);
  }
  const pairs: Pair[] = [];
  for (const [index, array] of expected.arrays.entries()) {
    const copy = take(array.layout.path);
    if (!copy || !("layout" in copy))
      return differenceAt(
        array.layout.path,
        "the copy lacks this array. If it was left out, give the same --include or --exclude.",
      );
    const sel = selections[index];
    const { layout, stored = layout } = source.arrays[index];
    const wanted = withCopysFill(array, stored, copy, target.format);
    const text =
      compareArrays(wanted, layout.shape, copy) ?? compareAttributes(wanted.attributes, copy.attributes);
    if (text) return differenceAt(array.layout.path, text);
    checkComparable(array, copy);
    const swapped = isSwapped(array, copy);
    pairs.push({
      source: stored,
      target: copy.layout,
      sel,
      type: array.type,
      swapped,
    });
  }
  for (const path of unmatched.keys()) return differenceAt(path, "only the copy has this node.");
  for (const group of target.groups) {
    const text = await compareConsolidated(to, group, target);
    if (text) return differenceAt(group.path, text);
  }
  const windows = source.files.length > 0 ? [from, to].map(() => new Uint8Array(FILE_WINDOW_BYTES)) : [];
  for (const key of source.files) {
    if (!from || !(await sameFile(key, [from, to], windows)))
      return differenceAt(key, "the copy's file is missing or differs.");
  }
  return pairs;
}
