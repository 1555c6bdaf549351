// The OpenAPI 3.1 document, made from the table of routes.
import { createRequire } from "node:module";
import type { JsonObject } from "../../work/json.ts";
import { ROUTE_GROUPS } from "../rest/routes.ts";
import { ACCESS_PROBLEMS, operationOf, problemExamples, refusals } from "./operation.ts";
import { componentSchemas, mapValues } from "./schemas.ts";

const DESCRIPTION = `Durable background work, in the manner of Android's WorkManager.

- Ignore fields and enumerated values that you do not know: later versions add them.
- A duration is milliseconds, or text such as \`30s\` or \`1h30m\`. A time is RFC 3339 with an offset.
- In a request, a null field is an omitted one, and enumerated words are read in any letter case.
- After a 503 or a lost connection the work may have been stored. Resend it with the same \`id\` or \`Idempotency-Key\`.`;

const SCHEMES = ["bearer", "basic", "digest"];
const HEALTHY = {
  "application/json": { schema: { type: "object", required: ["status"], properties: { status: { const: "ok" } } } },
};

export function describeApi({
  basePath,
  needsCredentials,
}: {
  basePath: string;
  needsCredentials: boolean;
}): JsonObject {
  const { version }: { version: string } = createRequire(import.meta.url)("../../../package.json");
  const paths: Record<string, JsonObject> = {};
  for (const [group, routes] of Object.entries(ROUTE_GROUPS)) {
    for (const route of routes) {
      paths[route.path] = { ...paths[route.path], [route.method.toLowerCase()]: operationOf(route, group) };
    }
  }
  const credentials = SCHEMES.map((scheme) => ({ [scheme]: [] }));
  return {
    openapi: "3.1.0",
    info: { title: "workd", version, description: DESCRIPTION, license: { name: "MIT", identifier: "MIT" } },
    servers: [{ url: basePath || "/" }],
    security: needsCredentials ? credentials : [{}, ...credentials],
    tags: [...Object.keys(ROUTE_GROUPS), "Daemon"].map((name) => ({ name })),
    paths: { ...paths, ...daemonPaths() },
    components: {
      schemas: componentSchemas(),
      examples: problemExamples(),
      securitySchemes: Object.fromEntries(SCHEMES.map((scheme) => [scheme, { type: "http", scheme }])),
    },
  };
}

/** The routes that a daemon has in every role. */
function daemonPaths(): JsonObject {
  const operations = {
    "/healthz": {
      operationId: "getHealth",
      summary: "Say that the daemon is alive",
      security: [],
      responses: { 200: { description: "It is", content: HEALTHY } },
    },
    "/readyz": {
      operationId: "getReadiness",
      summary: "Say whether the daemon can do its role's job",
      security: [],
      responses: { 200: { description: "It can", content: HEALTHY }, ...refusals(["unavailable"]) },
    },
    "/metrics": {
      operationId: "getMetrics",
      summary: "Get metrics for Prometheus",
      description: "Needs the role `viewer`.",
      responses: {
        200: { description: "Prometheus's text format", content: { "text/plain": { schema: { type: "string" } } } },
        ...refusals(ACCESS_PROBLEMS),
      },
    },
  };
  return mapValues<JsonObject, JsonObject>(operations, (operation) => ({ get: { ...operation, tags: ["Daemon"] } }));
}
