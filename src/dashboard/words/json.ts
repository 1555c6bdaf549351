// JSON for people to read and edit.
import { isJsonObject, type JsonObject, stringifyJson } from "../../work/json.ts";

export function prettyJson(value: unknown): string {
  return stringifyJson(value, 2);
}

/** An input to start from: the schema's required properties, and those with a default. */
export function sampleOf(schema: JsonObject | null): JsonObject {
  const { properties, required } = schema ?? {};
  const wanted = Object.entries(isJsonObject(properties) ? properties : {}).flatMap(([name, property]) => {
    const isWanted = isJsonObject(property) && ("default" in property || [required].flat().includes(name));
    return isWanted ? [[name, sampleValue(property)] as const] : [];
  });
  return Object.fromEntries(wanted);
}

function sampleValue(schema: JsonObject): unknown {
  if ("default" in schema) return schema.default;
  if ("const" in schema) return schema.const;
  for (const choices of [schema.examples, schema.enum]) if (Array.isArray(choices)) return choices[0] ?? null;
  if (schema.type === "number" || schema.type === "integer") return schema.minimum ?? 0;
  if (schema.type === "object") return sampleOf(schema);
  if (schema.type === "array") return [];
  if (schema.type === "boolean") return false;
  return schema.type === "string" ? "" : null;
}
