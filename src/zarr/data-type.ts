import * as v from "valibot";
import { product, type Shape } from "../grid/box.js";
import { excerpt, extension, isList, isObject, type Json, object, plain } from "./json.js";
import { HANDLE_BYTES } from "./layout.js";
import { LIMITS } from "./limits.js";
import { integer, lengths, malformed, overLimit, readExtension, readFields, unsupported } from "./schema.js";

/** One field of a structured type. */
export interface Field {
  readonly name: string;
  readonly type: DataType;
  /** Empty unless the field is itself an array, which only v2 allows. */
  readonly shape: Shape;
}

/** An item's type. One-letter kinds are NumPy's. `bigEndian` is false wherever byte order means nothing. */
export type DataType = { readonly size: number; readonly bigEndian: boolean } & (
  | { readonly kind: "b" | "i" | "u" | "f" | "c" | "S" | "U" | "V" | "string" | "bytes" }
  | { readonly kind: "M" | "m"; readonly unit: string; readonly scale: number }
  | { readonly kind: "struct"; readonly fields: readonly Field[] }
);

const NUMBERS = [
  { kind: "b", name: "bool", sizes: [1] },
  { kind: "i", name: "int", sizes: [1, 2, 4, 8] },
  { kind: "u", name: "uint", sizes: [1, 2, 4, 8] },
  { kind: "f", name: "float", sizes: [2, 4, 8] },
  { kind: "c", name: "complex", sizes: [8, 16] },
] as const;

const NUMBER_TYPES: ReadonlyMap<string, DataType> = new Map(
  NUMBERS.flatMap(({ kind, name, sizes }) =>
    sizes.map((size) => [kind === "b" ? name : name + size * 8, { kind, size, bigEndian: false }] as const),
  ),
);

const UNITS = ["Y", "M", "W", "D", "h", "m", "s", "ms", "us", "μs", "ns", "ps", "fs", "as", "generic"];
const SIZED_NAMES = { U: "fixed_length_utf32", S: "null_terminated_bytes", V: "raw_bytes" } as const;
const TIME_NAMES = { M: "datetime64", m: "timedelta64" } as const;

/** The type of variable-length text or bytes. */
export function variableType(kind: "string" | "bytes"): DataType {
  return { kind, size: HANDLE_BYTES, bigEndian: false };
}

/** Whether items differ in length. */
export function isVariable({ kind }: DataType): boolean {
  return kind === "string" || kind === "bytes";
}

/** Whether the type is bool, an integer, a float or complex. */
export function isNumber(type: DataType): boolean {
  return NUMBERS.some(({ kind }) => kind === type.kind);
}

/** The bytes that a change of byte order reverses at a time; 1 if it changes nothing. Not for structured types. */
export function componentSize(type: DataType): number {
  if (type.kind === "c") return type.size / 2;
  if (type.kind === "U") return 4;
  return isNumber(type) || "unit" in type ? type.size : 1;
}

/** The type with every component in the given byte order. */
export function withByteOrder(type: DataType, bigEndian: boolean): DataType {
  if (type.kind !== "struct") return { ...type, bigEndian: bigEndian && componentSize(type) > 1 };
  const fields = type.fields.map((field) => ({ ...field, type: withByteOrder(field.type, bigEndian) }));
  return { ...type, fields };
}

/** The byte orders that occur in the type: none, one, or both in a structured type. */
export function byteOrders(type: DataType): ("little" | "big")[] {
  if (type.kind === "struct") return [...new Set(type.fields.flatMap((field) => byteOrders(field.type)))];
  return componentSize(type) > 1 ? [type.bigEndian ? "big" : "little"] : [];
}

function checkSize(type: DataType): DataType {
  if (type.size === 0) throw unsupported("a data type of zero bytes");
  if (type.size > LIMITS.itemBytes) throw overLimit("the item size", type.size, "itemBytes");
  return type;
}

function structType(fields: readonly Field[]): DataType {
  const size = fields.reduce((sum, { type, shape }) => sum + type.size * product(shape), 0);
  // An overflowing shape times a zero length is NaN.
  return checkSize({ kind: "struct", fields, size: size || 0, bigEndian: false });
}

/** Reads a NumPy type string such as `"<i4"`, `"|S12"` or `">M8[10us]"`, or a name such as `"int32"`. */
export function parseNumpyType(text: string): DataType {
  const named = NUMBER_TYPES.get(text);
  if (named) return named;
  const [, order, kind, digits, scale, unit] = /^([<>|=]?)(\w)(\d+)(?:\[(\d{0,9})(\D+)\])?$/.exec(text) ?? [];
  const size = Number(digits);
  let type: DataType | undefined;
  if (kind === "M" || kind === "m") {
    const time = { unit: unit ?? "generic", scale: Number(scale || 1) };
    if (size === 8 && UNITS.includes(time.unit) && time.scale > 0)
      type = { kind, size, bigEndian: false, ...time };
  } else if (unit === undefined) {
    type =
      kind === "S" || kind === "U" || kind === "V"
        ? checkSize({ kind, size: kind === "U" ? size * 4 : size, bigEndian: false })
        : [...NUMBER_TYPES.values()].find((number) => number.kind === kind && number.size === size);
  }
  if (!type) throw unsupported(`the data type ${excerpt(text)}`);
  return withByteOrder(type, order === ">");
}

/** The NumPy type string. Structured types are opaque bytes here. */
export function numpyType(type: DataType): string {
  if (isVariable(type)) return "|O";
  if (type.kind === "struct") return `|V${type.size}`;
  const order = componentSize(type) === 1 ? "|" : type.bigEndian ? ">" : "<";
  return order + type.kind + (type.kind === "U" ? type.size / 4 : type.size) + unitSuffix(type);
}

function unitSuffix(type: DataType): string {
  if (!("unit" in type) || type.unit === "generic") return "";
  return `[${type.scale === 1 ? "" : type.scale}${type.unit}]`;
}

/** A name for display, such as `float32`, `datetime64[ns]`, `U12` or `struct{a: int8, b: S4}`. */
export function typeName(type: DataType): string {
  if (type.kind === "M" || type.kind === "m") return TIME_NAMES[type.kind] + unitSuffix(type);
  if (type.kind === "struct") {
    const fields = type.fields.map(
      (field) => `${field.name}: ${typeName(field.type)}${field.shape.length ? `[${field.shape}]` : ""}`,
    );
    return `struct{${fields.join(", ")}}`;
  }
  if (isVariable(type)) return type.kind;
  const number = [...NUMBER_TYPES].find(([, { kind, size }]) => kind === type.kind && size === type.size);
  return number?.[0] ?? numpyType(type).slice(1);
}

/** Reads v2's `dtype` of a fixed-size type. */
export function parseTypeV2(value: Json): DataType {
  if (typeof value === "string") return parseNumpyType(value);
  if (!isList(value)) throw malformed('"dtype"', value, "a type string or a list of fields");
  return structType(
    value.map((field) => {
      const [name, type, extent = []] = isList(field) ? field : [];
      const shape = typeof extent === "number" ? [extent] : plain(extent);
      if (typeof name !== "string" || type === undefined || !v.is(lengths, shape)) {
        throw malformed('a field of "dtype"', field, "[name, type] or [name, type, shape]");
      }
      return { name, type: parseTypeV2(type), shape };
    }),
  );
}

/** Writes v2's `dtype`. */
export function formatTypeV2(type: DataType): Json {
  if (type.kind !== "struct") return numpyType(type);
  return type.fields.map(({ name, type, shape }) => [
    name,
    formatTypeV2(type),
    ...(shape.length ? [shape] : []),
  ]);
}

/** Reads v3's `data_type`, as little-endian: the codecs tell the byte order. */
export function parseTypeV3(value: Json): DataType {
  const { name, configuration } = readExtension(value, '"data_type"');
  const number = NUMBER_TYPES.get(name);
  if (number) return number;
  if (name === "string") return variableType("string");
  if (name === "bytes" || name === "variable_length_bytes") return variableType("bytes");
  if (/^r\d+$/.test(name) && Number(name.slice(1)) % 8 === 0) {
    return checkSize({ kind: "V", size: Number(name.slice(1)) / 8, bigEndian: false });
  }
  for (const kind of ["U", "S", "V"] as const) {
    if (name !== SIZED_NAMES[kind]) continue;
    const bytes = v.pipe(integer(0), v.multipleOf(kind === "U" ? 4 : 1, "a multiple of 4"));
    const { length_bytes: size } = readFields(configuration, { length_bytes: bytes }, name);
    return checkSize({ kind, size, bigEndian: false });
  }
  for (const kind of ["M", "m"] as const) {
    if (name !== `numpy.${TIME_NAMES[kind]}`) continue;
    const schema = { unit: v.picklist(UNITS), scale_factor: integer(1, 999_999_999) };
    const { unit, scale_factor: scale } = readFields(configuration, schema, name);
    return { kind, size: 8, bigEndian: false, unit, scale };
  }
  if (name !== "struct" && name !== "structured") throw unsupported(`the data type ${excerpt(name)}`);
  const fields = configuration.get("fields") ?? null;
  if (!isList(fields)) throw malformed(`"fields" of ${name}`, fields, "a list");
  return structType(fields.map(parseFieldV3));
}

function parseFieldV3(field: Json): Field {
  const [name, value] = isObject(field)
    ? [field.get("name"), field.get("data_type")]
    : isList(field)
      ? field
      : [];
  if (typeof name !== "string" || value === undefined) {
    throw malformed("a structured field", field, "a name and a data type");
  }
  const type = parseTypeV3(value);
  if (isVariable(type)) throw unsupported(`the variable-length field ${excerpt(name)}`);
  return { name, type, shape: [] };
}

/**
 * Whether a structured type is written as `structured`, which more readers know than `struct`.
 * zarr-python 3.1 takes its fields for little-endian whatever the codec says, so it must not open any other.
 */
export function isLegacyStruct(type: DataType): boolean {
  return !byteOrders(type).includes("big");
}

/** Writes v3's `data_type`. Refuses the structured types that only v2 has. */
export function formatTypeV3(type: DataType, legacy = isLegacyStruct(type)): Json {
  switch (type.kind) {
    case "U":
    case "S":
    case "V":
      return extension(SIZED_NAMES[type.kind], { length_bytes: type.size });
    case "M":
    case "m":
      return extension(`numpy.${TIME_NAMES[type.kind]}`, { unit: type.unit, scale_factor: type.scale });
    case "struct": {
      if (byteOrders(type).length > 1) throw unsupported("in Zarr v3, a structured type of mixed byte order");
      const fields = type.fields.map(({ name, type, shape }) => {
        if (shape.length) throw unsupported(`in Zarr v3, the sub-array field ${excerpt(name)}`);
        if (name === "") throw unsupported("in Zarr v3, a structured field without a name");
        const dataType = formatTypeV3(type, legacy);
        return legacy ? [name, dataType] : object({ name, data_type: dataType });
      });
      return extension(legacy ? "structured" : "struct", { fields });
    }
    default:
      return typeName(type);
  }
}
