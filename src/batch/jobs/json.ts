import { describe } from "../../grid/check.js";
import { ArgumentError } from "../../grid/errors.js";

/** A value's properties, or none if it is no object, so that each is then reported as missing. */
export function fieldsOf(value: unknown): Record<string, unknown> {
  return typeof value === "object" && value !== null ? (value as Record<string, unknown>) : {};
}

/** A deeply frozen copy of a value, which must be one that comes back from JSON as it went in. */
export function frozenJson<T>(root: T, argument: string): T {
  const ancestors = new Set<unknown>();
  function copy(value: unknown, path: string): unknown {
    if (value === null || typeof value === "string" || typeof value === "boolean") return value;
    // Adding 0 turns -0 into 0, as JSON does.
    if (Number.isFinite(value)) return (value as number) + 0;
    const isPlain =
      typeof value === "object" && !Object.getPrototypeOf(Object.getPrototypeOf(value) ?? value);
    if (ancestors.has(value) || !(isPlain || Array.isArray(value))) {
      const kind = typeof value === "object" ? `of class ${value.constructor?.name}` : describe(value);
      throw new ArgumentError(
        `${path} is ${ancestors.has(value) ? "circular" : kind}, which JSON cannot carry. ` +
          "Use plain objects, arrays, strings, finite numbers, booleans and null.",
        argument,
      );
    }
    ancestors.add(value);
    const result = Array.isArray(value)
      ? Array.from(value, (item, index) => copy(item, `${path}[${index}]`))
      : Object.fromEntries(
          Object.entries(value)
            .filter(([, item]) => item !== undefined)
            .map(([key, item]) => [key, copy(item, `${path}.${key}`)]),
        );
    ancestors.delete(value);
    return Object.freeze(result);
  }
  return root === undefined ? root : (copy(root, argument) as T);
}
