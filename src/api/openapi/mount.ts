// GET /openapi.json, and its page at /docs. Nothing is built or read until somebody asks.
import { createReadStream } from "node:fs";
import type { Readable } from "node:stream";
import type { FastifyInstance } from "fastify";
import type { Gate } from "../access/gate.ts";

/** Swagger UI styles its elements inline, and draws its icons from data: URLs. */
const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; connect-src 'self'; frame-ancestors 'none'";

/** Its addresses are relative, and so hold under any base path. */
const PAGE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>workd API</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="docs/swagger-ui.css">
<main id="api"></main>
<script src="docs/swagger-ui-bundle.js"></script>
<script src="docs/start.js"></script>
</html>
`;
const START = 'SwaggerUIBundle({ url: "openapi.json", dom_id: "#api", deepLinking: true, validatorUrl: null });\n';

export function mountOpenApi(app: FastifyInstance, { basePath, gate }: { basePath: string; gate: Gate }): void {
  function serve(path: string, type: string, content: () => string | Readable | Promise<string>): void {
    app.get(basePath + path, async (request, reply) => {
      await gate.admit(request, reply, "viewer");
      reply.headers({ "content-security-policy": POLICY, "x-content-type-options": "nosniff" });
      return reply.type(`${type}; charset=utf-8`).send(await content());
    });
  }

  let document: string | undefined;
  serve("/openapi.json", "application/json", async () => {
    const { describeApi } = await import("./document.ts");
    document ??= JSON.stringify(describeApi({ basePath, needsCredentials: !gate.anonymous }));
    return document;
  });
  serve("/docs", "text/html", () => PAGE);
  serve("/docs/start.js", "text/javascript", () => START);
  serve("/docs/swagger-ui-bundle.js", "text/javascript", () => asset("swagger-ui-bundle.js"));
  serve("/docs/swagger-ui.css", "text/css", () => asset("swagger-ui.css"));
  app.get(`${basePath}/docs/`, (_request, reply) => reply.redirect(`${basePath}/docs`));
}

function asset(name: string): Readable {
  // The build copies them there. It is the same folder, whether this module runs from dist/ or from src/.
  return createReadStream(new URL(`../../../dist/swagger-ui/${name}`, import.meta.url));
}
