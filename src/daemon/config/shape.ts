// Files, variables and flags all give text. The schema says what the text means, so that `password: 0123` stays a
// string, `fsync: no` stays a word, and `port: "${PORT}"` becomes a number.
import { isJsonObject, type JsonObject } from "../../work/json.ts";
import { fieldPath } from "../../work/validate.ts";

const NUMBER = /^[+-]?(\d+(_\d+)*\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const TRUE = /^(true|yes|on)$/i;
const FALSE = /^(false|no|off)$/i;

/** `value` with each string read as the type that `schema` wants there. What does not fit is left for validation. */
export function shape(schema: unknown, value: unknown): unknown {
  if (typeof value === "string") return shapeText(schema, value);
  if (Array.isArray(value)) return value.map((item) => shape(itemsOf(schema), item));
  if (!isJsonObject(value)) return value;
  const entries = Object.entries(value).flatMap(([key, item]) => {
    const field = fieldOf(schema, key);
    // A null is an omitted key, but a misspelt key is still reported.
    return item === null && field !== undefined ? [] : [[key, shape(field, item)]];
  });
  return Object.fromEntries(entries);
}

function shapeText(schema: unknown, text: string): unknown {
  const types = typesOf(schema);
  const word = text.trim();
  if ((types.has("integer") || types.has("number")) && NUMBER.test(word)) return Number(word.replaceAll("_", ""));
  if (types.has("boolean") && (TRUE.test(word) || word === "1")) return true;
  if (types.has("boolean") && (FALSE.test(word) || word === "0")) return false;
  if (branchesOf(schema).some(({ enum: words }) => words)) return word;
  // A keyword that stands in for a number, list or object, such as "auto", "all" or "none".
  const keyword = word.toLowerCase();
  if (branchesOf(schema).some(({ pattern }) => pattern === `^${keyword}$`)) return keyword;
  return isList(schema) ? word.split(",").flatMap((item) => item.trim() || []) : text;
}

/** The schema keyword `commas` marks a list that may be written as `a,b`. */
function isList(schema: unknown): boolean {
  return branchesOf(schema).some(({ commas }) => commas === true);
}

/** The paths of the keys that one line of text can set. */
export function textKeys(schema: unknown, path: string[] = []): string[][] {
  const types = typesOf(schema);
  const takesText = isList(schema) || [...types].some((type) => type !== "object" && type !== "array");
  const fields = branchesOf(schema).flatMap(({ properties }) =>
    Object.entries(isJsonObject(properties) ? properties : {}),
  );
  return [...(takesText ? [path] : []), ...fields.flatMap(([key, field]) => textKeys(field, [...path, key]))];
}

/** Every value in the tree, with its key and the schema that it has there. */
export function* leavesOf(schema: unknown, value: unknown, key = ""): Generator<[string, unknown, JsonObject[]]> {
  if (!isJsonObject(value)) return yield [key, value, branchesOf(schema)];
  for (const [name, item] of Object.entries(value)) yield* leavesOf(fieldOf(schema, name), item, fieldPath(key, name));
}

function branchesOf(schema: unknown): JsonObject[] {
  if (!isJsonObject(schema)) return [];
  return [schema, ...(Array.isArray(schema.anyOf) ? schema.anyOf.flatMap(branchesOf) : [])];
}

function typesOf(schema: unknown): Set<unknown> {
  return new Set(branchesOf(schema).flatMap(({ type, enum: words }) => type ?? (words ? "string" : [])));
}

function itemsOf(schema: unknown): unknown {
  return branchesOf(schema).find(({ items }) => items)?.items;
}

function fieldOf(schema: unknown, key: string): unknown {
  for (const { properties, patternProperties, additionalProperties } of branchesOf(schema)) {
    if (isJsonObject(properties) && Object.hasOwn(properties, key)) return properties[key];
    if (isJsonObject(patternProperties)) return Object.values(patternProperties)[0];
    if (isJsonObject(additionalProperties)) return additionalProperties;
  }
  return undefined;
}
