// The dashboard's static files. They hold no data, and so need no credentials: the page logs in to the API itself.
import { createHash } from "node:crypto";
import { readdir, readFile } from "node:fs/promises";
import { extname } from "node:path";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { type HttpHandler, httpHandler } from "../../server/http/handler.ts";
import { fixedRoute } from "../../server/http/route.ts";
import { Problem, quote } from "../../work/problem.ts";
import type { Gate } from "../access/gate.ts";

export interface DashboardOptions {
  basePath: string;
  gate: Pick<Gate, "checkHost">;
}

interface Asset {
  plain: Buffer;
  gzipped: Buffer;
  etag: string;
}

/** The same folder, whether this module runs from dist/ or from src/. */
const FOLDER = new URL("../../../dist/dashboard/", import.meta.url);

const MEDIA_TYPES: Record<string, string> = {
  ".html": "text/html; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".css": "text/css; charset=utf-8",
  ".txt": "text/plain; charset=utf-8",
  ".svg": "image/svg+xml",
};

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  // With these, the browser refuses to turn any string into markup or code.
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
];

const HEADERS = {
  "content-security-policy": POLICY.join("; "),
  "x-content-type-options": "nosniff",
  "x-frame-options": "DENY",
  // With no-referrer, a browser may send "Origin: null", which the API refuses.
  "referrer-policy": "same-origin",
  "cross-origin-opener-policy": "same-origin",
  "cross-origin-resource-policy": "same-origin",
  vary: "accept-encoding",
};

/** The build puts a hash of their content in these files' names. */
const HASHED = /-[A-Z0-9]{8}\.\w+$/;

export function rootRedirect(basePath: string): HttpHandler {
  return httpHandler({ route: fixedRoute("/"), handle: ({ reply }) => reply.redirect(`${basePath}/ui/`) });
}

export function mountDashboard(app: FastifyInstance, { basePath, gate }: DashboardOptions): void {
  let assets: Promise<Map<string, Asset>> | undefined;

  app.get(`${basePath}/ui`, (request, reply) => {
    gate.checkHost(request);
    // Relative, so that it holds whatever scheme, host and prefix a proxy shows to the browser.
    return reply.redirect("ui/", 308);
  });

  app.get(`${basePath}/ui/*`, async (request: FastifyRequest<{ Params: { "*": string } }>, reply) => {
    gate.checkHost(request);
    assets ??= readAssets().catch((error: unknown) => {
      assets = undefined;
      throw error;
    });
    const name = request.params["*"] || "index.html";
    const asset = (await assets).get(name);
    if (!asset) throw new Problem("not_found", `the dashboard has no file ${quote(name)}; it is at ${basePath}/ui/`);
    return send(name, asset, request, reply);
  });
}

/** All at once, so that a rebuild under a running daemon cannot part the page from the script that it names. */
async function readAssets(): Promise<Map<string, Asset>> {
  const read = async (name: string): Promise<[string, Asset]> => {
    const plain = await readFile(new URL(name, FOLDER));
    const etag = `W/"${createHash("sha256").update(plain).digest("base64url").slice(0, 22)}"`;
    return [name, { plain, gzipped: await promisify(gzip)(plain), etag }];
  };
  return new Map(await Promise.all((await readdir(FOLDER)).map(read)));
}

function send(name: string, asset: Asset, { headers }: FastifyRequest, reply: FastifyReply): FastifyReply {
  reply.headers({
    ...HEADERS,
    etag: asset.etag,
    "cache-control": HASHED.test(name) ? "public, max-age=31536000, immutable" : "no-cache",
  });
  if (headers["if-none-match"]?.includes(asset.etag)) return reply.code(304).send();
  reply.type(MEDIA_TYPES[extname(name)] ?? "application/octet-stream");
  const takesGzip = /\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))/i.test(headers["accept-encoding"] ?? "");
  return takesGzip ? reply.header("content-encoding", "gzip").send(asset.gzipped) : reply.send(asset.plain);
}
