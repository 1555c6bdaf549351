// The schemas that validate requests and type replies, as OpenAPI's named components.
import Type from "typebox";
import { isJsonObject, type JsonObject } from "../../work/json.ts";
import * as overview from "../../work/overview.ts";
import { PROBLEM_STATUS } from "../../work/problem.ts";
import * as replies from "../../work/replies.ts";
import * as requests from "../../work/request.ts";
import { STATES } from "../../work/states.ts";
import { Me } from "../rest/routes/overview.ts";

export const ProblemDetails = Type.Object(
  {
    title: Type.String(),
    status: Type.Integer(),
    code: Type.Enum(Object.keys(PROBLEM_STATUS)),
    detail: Type.String({ description: "The field or cause, and what to do about it; for people, not for programs" }),
  },
  { description: "A refusal, as RFC 9457 has it" },
);

/** Generated clients name their types by these, so an export of those modules is never renamed. */
const NAMED: JsonObject = {
  ...requests,
  ...replies,
  ...overview,
  State: Type.Enum([...STATES]),
  Me,
  Problem: ProblemDetails,
};
/** A schema is known by its content, since a field holds a copy of it with a description of its own. */
const NAMES = new Map(Object.entries(NAMED).map(([name, schema]) => [contentOf(schema), name]));

export function componentSchemas(): JsonObject {
  return mapValues(NAMED, (schema) => (isJsonObject(schema) ? spelledOut(schema) : schema));
}

export function nameOf(schema: unknown): string | undefined {
  return NAMES.get(contentOf(schema));
}

/** `schema` as the document has it: a reference if it has a name, and with references inside it if not. */
export function published(schema: unknown): unknown {
  if (!isJsonObject(schema)) return schema;
  const name = nameOf(schema);
  return name ? { $ref: `#/components/schemas/${name}`, description: schema.description } : spelledOut(schema);
}

function spelledOut({ expected, ...schema }: JsonObject): JsonObject {
  const { properties, patternProperties, items, anyOf, pattern, enum: words } = schema;
  if (typeof expected === "string") {
    schema.description = schema.description
      ? `${schema.description} (${expected})`
      : expected.replace(/^./, (first) => first.toUpperCase());
  }
  if (isJsonObject(properties)) schema.properties = mapValues(properties, published);
  if (items) schema.items = published(items);
  if (Array.isArray(anyOf)) schema.anyOf = anyOf.map(published);
  // The rest is for generators of clients, which know fewer forms than validators do.
  if (words) schema.type ??= "string";
  if (isJsonObject(patternProperties)) {
    schema.additionalProperties = published(Object.values(patternProperties)[0]);
    delete schema.patternProperties;
  } else if (schema.type === "object" && !properties) schema.additionalProperties = true;
  // Where strings are UTF-16, a ban on lone surrogates would read as a ban on emoji.
  if (typeof pattern === "string") schema.pattern = pattern.replace("\\ud800-\\udfff", "");
  return schema;
}

function contentOf(schema: unknown): string {
  return JSON.stringify(isJsonObject(schema) ? { ...schema, description: undefined } : schema);
}

export function mapValues<From, To>(object: Record<string, From>, map: (value: From) => To): Record<string, To> {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, map(value)]));
}
