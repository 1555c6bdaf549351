// One route of the table as an OpenAPI operation.
import { isJsonObject, type JsonObject } from "../../work/json.ts";
import { PROBLEM_STATUS, Problem, type ProblemCode } from "../../work/problem.ts";
import { Label, Name } from "../../work/values.ts";
import type { ApiRoute, ReplyHeader, RequestHeader } from "../rest/route.ts";
import { EVENTS_EXAMPLE, PROBLEM_EXAMPLES, REPLY_EXAMPLES, REQUEST_EXAMPLES } from "./examples.ts";
import { mapValues, nameOf, ProblemDetails, published } from "./schemas.ts";

const TEXT = { type: "string" };
const HEADERS: Record<RequestHeader | ReplyHeader, string> = {
  "Idempotency-Key": "Makes the request safe to repeat: for 24 hours, the same caller's same request is a replay",
  "If-Match": 'The generation that the work must still have, in quotes: "3"',
  "Last-Event-ID": "The id of the last event seen, from which to catch up",
  Location: "The path of the work",
  ETag: "The work's generation in quotes, for If-Match",
};
const RETRY_AFTER = { "Retry-After": { description: "Seconds to wait", schema: { type: "integer" }, required: true } };
const PROBLEM_HEADERS: Record<number, JsonObject> = {
  401: { "WWW-Authenticate": { description: "The schemes on offer", schema: TEXT, required: true } },
  429: RETRY_AFTER,
  503: RETRY_AFTER,
};
export const ACCESS_PROBLEMS: ProblemCode[] = [
  "unauthorized",
  "forbidden",
  "too_many_attempts",
  "internal",
  "unavailable",
];

export function operationOf(route: ApiRoute, group: string): JsonObject {
  const { operation, summary, method, role, body, statuses = { 200: "Done" }, problems = [] } = route;
  const codes: ProblemCode[] = ["invalid_request", ...problems, ...ACCESS_PROBLEMS];
  if (body) codes.push("too_large");
  if (method !== "GET") codes.push("storage_full");
  const undecodable = {
    ...refusal(["invalid_request"]),
    description: "The Content-Encoding is not gzip, deflate or br",
  };
  return {
    operationId: operation,
    tags: [group],
    summary,
    description: `Needs the role \`${role}\`.`,
    parameters: parametersOf(route),
    requestBody: body && requestBodyOf(route),
    responses: {
      ...mapValues(statuses, (description) => ({ description, ...successOf(route) })),
      ...refusals(codes),
      ...(body && { 415: undecodable }),
    },
  };
}

function parametersOf({ path, query, headers = [] }: ApiRoute): JsonObject[] {
  const inPath = [...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({
    name,
    in: "path",
    required: true,
    schema: published(name === "id" ? Label : Name),
  }));
  const inQuery = Object.entries(query?.properties ?? {}).map(([name, property]) => {
    const field = published(property);
    const { description, ...schema } = isJsonObject(field) ? field : {};
    // A query has only text, which stands for any form of a value that has several.
    return { name, in: "query", description, schema: Array.isArray(schema.type) ? TEXT : schema };
  });
  return [
    ...inPath,
    ...inQuery,
    ...headers.map((name) => ({ name, in: "header", description: HEADERS[name], schema: TEXT })),
  ];
}

function requestBodyOf({ operation, method, body }: ApiRoute): JsonObject {
  const examples = mapValues(REQUEST_EXAMPLES[operation] ?? {}, (value) => ({ value }));
  const type = method === "PATCH" ? "application/merge-patch+json" : "application/json";
  return { required: true, content: { [type]: { schema: published(body), examples } } };
}

function successOf({ reply, replyHeaders = [] }: ApiRoute): JsonObject {
  if (!reply) return { content: { "text/event-stream": { schema: TEXT, example: EVENTS_EXAMPLE } } };
  return {
    headers: Object.fromEntries(
      replyHeaders.map((name) => [name, { description: HEADERS[name], schema: TEXT, required: true }]),
    ),
    content: { "application/json": { schema: published(reply), example: REPLY_EXAMPLES[nameOf(reply) ?? ""] } },
  };
}

/** Responses by status. */
export function refusals(codes: ProblemCode[]): JsonObject {
  const responses: JsonObject = {};
  for (const status of new Set(codes.map((code) => PROBLEM_STATUS[code]))) {
    const alike = codes.filter((code) => PROBLEM_STATUS[code] === status);
    const examples = Object.fromEntries(alike.map((code) => [code, { $ref: `#/components/examples/${code}` }]));
    responses[status] = { ...refusal(alike, examples), headers: PROBLEM_HEADERS[status] };
  }
  return responses;
}

function refusal(codes: ProblemCode[], examples?: JsonObject): JsonObject {
  return {
    description: codes.map((code) => `\`${code}\``).join(", "),
    content: { "application/problem+json": { schema: published(ProblemDetails), examples } },
  };
}

export function problemExamples(): JsonObject {
  const isCode = (code: string): code is ProblemCode => code in PROBLEM_STATUS;
  const codes = Object.keys(PROBLEM_EXAMPLES).filter(isCode);
  return Object.fromEntries(codes.map((code) => [code, { value: new Problem(code, PROBLEM_EXAMPLES[code]) }]));
}
