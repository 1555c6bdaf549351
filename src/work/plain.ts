// Users' values as JSON. Left alone, JSON writes a Map, a Set or an Error as {}, and its content is lost without a word.
import { isJsonObject, stringifyJson } from "./json.ts";

/** Objects whose content is not in their own fields. */
const OPAQUE =
  /^\[object ((Weak)?(Map|Set)|Promise|RegExp|ArrayBuffer|Blob|Headers|Response|URLSearchParams|\w* ?(Iterator|Generator))\]$/;

/**
 * As `stringifyJson`. An Error is written with its name and message, and what would be lost is a TypeError. With
 * `atAnyCost`, for what only informs, a Map or a Set is written as a list, and any other such value as its kind.
 */
export function stringifyPlain(value: unknown, atAnyCost = false): string {
  // This comes first, because it refuses a cycle.
  const text = stringifyJson(value);
  return needsCare(value) ? stringifyJson(plain(value, "", atAnyCost)) : text;
}

function needsCare(value: unknown): boolean {
  if (!hasFields(value)) return false;
  return value instanceof Error || kindOf(value) !== undefined || Object.values(value).some(needsCare);
}

function plain(value: unknown, path: string, atAnyCost: boolean): unknown {
  if (!hasFields(value)) return value;
  if (Array.isArray(value)) return value.map((item, n) => plain(item, `${path}[${n}]`, atAnyCost));
  const kind = kindOf(value);
  if (kind && atAnyCost)
    return value instanceof Map || value instanceof Set ? plain([...value], path, true) : `[${kind}]`;
  if (kind) throw new TypeError(`${path || "it"} is a ${kind}; make an object or a list of it first`);
  const named = value instanceof Error ? { name: value.name, message: value.message } : {};
  const fields = Object.entries(value).map(([key, item]) => [
    key,
    plain(item, path ? `${path}.${key}` : key, atAnyCost),
  ]);
  return { ...named, ...Object.fromEntries(fields) };
}

function hasFields(value: unknown): value is object {
  return Array.isArray(value) || (isJsonObject(value) && typeof value.toJSON !== "function");
}

function kindOf(value: object): string | undefined {
  return value.constructor === Object || Array.isArray(value)
    ? undefined
    : OPAQUE.exec(Object.prototype.toString.call(value))?.[1];
}
