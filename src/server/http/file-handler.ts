// Sends files. @fastify/send does dates and ranges; it knows only its own ETags, so conditions on ours are settled here.
import type { Stats } from "node:fs";
import type { IncomingHttpHeaders } from "node:http";
import { join } from "node:path";
import type { FastifyReply, FastifyRequest } from "fastify";
import type { Awaitable } from "../awaitable.ts";
import { checkFunction, checkOption } from "../options.ts";
import { HttpError } from "./error.ts";
import { type FoundFile, findFile } from "./file-route.ts";
import { type HttpHandler, httpHandler } from "./handler.ts";
import { originForm, pathOf } from "./path.ts";
import type { Route } from "./route.ts";

/** A hook that returns undefined leaves the default in place. */
export interface FileOptions {
  /** What a directory shows; `["index.html"]` by default. */
  indexFilenames?: readonly string[];
  /** By default it follows from the extension. Null refuses the file. */
  mediaType?(file: string): Awaitable<string | null | undefined>;
  /** `no-cache` by default, so that clients revalidate. Null for no header. */
  cacheControl?(mediaType: string, file: string): Awaitable<string | null | undefined>;
  /** By default it is made of the size and the time of change. Null for none. */
  etag?(file: string, stats: Stats): Awaitable<string | null | undefined>;
}

type Chosen = FoundFile & { type: string | undefined };

let sender: Promise<{ default: typeof import("@fastify/send") }> | undefined;

export function fileHandler(route: Route<FoundFile>, options: FileOptions = {}): HttpHandler {
  const { indexFilenames = ["index.html"], mediaType, cacheControl, etag } = options;
  checkOption(Array.isArray(indexFilenames), "fileHandler: indexFilenames", "a list of names", indexFilenames);
  for (const [name, hook] of Object.entries({ mediaType, cacheControl, etag })) {
    if (hook !== undefined) checkFunction(`fileHandler: ${name}`, hook);
  }
  return httpHandler({
    route,
    async accept({ params, url }): Promise<Chosen | null> {
      const found =
        params.stats.isDirectory() && pathOf(url).endsWith("/") ? await findIndex(params, indexFilenames) : params;
      const type = found?.stats.isFile() ? await mediaType?.(found.file) : undefined;
      return found && type !== null ? { ...found, type } : null;
    },
    handle: ({ acceptance, request, reply }) =>
      acceptance.stats.isDirectory()
        ? reply.redirect(originForm(request.url).replace(/\?|$/, "/$&"), 301)
        : sendFile(acceptance, options, request, reply),
  });
}

async function findIndex({ folder, file }: FoundFile, names: readonly string[]): Promise<FoundFile | null> {
  for (const name of names) {
    const index = await findFile(folder, join(file, name));
    if (index?.stats.isFile()) return index;
  }
  return null;
}

async function sendFile(
  found: Chosen,
  options: FileOptions,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<unknown> {
  const { file, realFile, stats } = found;
  sender ??= import("@fastify/send");
  const { send, mime, isUtf8MimeType } = (await sender).default;
  const mediaType = found.type ?? mime.getType(file) ?? "application/octet-stream";
  const cacheControl = await options.cacheControl?.(mediaType, file);
  const etag = formatEtag(await options.etag?.(file, stats), stats);
  // An authentication wrapper has said so, and only the user's own hook may say otherwise.
  const usual = reply.getHeader("cache-control") === "private" ? "private, no-cache" : "no-cache";
  const caching = {
    ...(etag !== null && { etag }),
    ...(cacheControl !== null && { "cache-control": cacheControl ?? usual }),
  };

  const conditions = settleEtagConditions(request.headers, etag);
  if (conditions === 412) throw failure(412);
  if (conditions === 304) return reply.code(304).headers(caching).send();
  const { type, statusCode, headers, stream } = await send(
    Object.create(request.raw, { headers: { value: conditions } }),
    encodeURIComponent(realFile),
    { etag: false, cacheControl: false, contentType: false, index: false, dotfiles: "allow" },
  );
  if (statusCode === 416) reply.header("content-range", headers["Content-Range"]);
  if (type !== "file") throw failure(type === "error" ? statusCode : 404);
  reply.code(statusCode).headers(headers).headers(caching);
  if (statusCode === 304) return reply.send();
  const needsCharset = isUtf8MimeType(mediaType) && !mediaType.includes(";");
  reply.header("content-type", needsCharset ? `${mediaType}; charset=utf-8` : mediaType);
  reply.header("x-content-type-options", "nosniff");
  return request.method === "HEAD" ? reply.send() : stream;
}

function formatEtag(chosen: string | null | undefined, { size, mtimeMs }: Stats): string | null {
  if (chosen === undefined) return `"${size.toString(36)}-${Math.round(mtimeMs * 1000).toString(36)}"`;
  return chosen === null || chosen.endsWith('"') ? chosen : `"${chosen}"`;
}

/** RFC 9110, section 13.2.2. Gives the status that the ETag decides, or else the conditions that remain. */
function settleEtagConditions(headers: IncomingHttpHeaders, etag: string | null): 304 | 412 | IncomingHttpHeaders {
  const { "if-match": ifMatch, "if-none-match": ifNoneMatch, "if-range": ifRange, range } = headers;
  const strong = etag?.startsWith('"') ? etag : undefined;
  const tagsIn = (list: string): string[] => list.match(/(W\/)?"[^"]*"|\*/g) ?? [];
  const opaque = (tag: string): string => tag.replace(/^W\//, "");
  if (ifMatch && !tagsIn(ifMatch).some((tag) => tag === "*" || tag === strong)) return 412;
  if (ifNoneMatch && tagsIn(ifNoneMatch).some((tag) => tag === "*" || (etag && opaque(tag) === opaque(etag))))
    return 304;
  const rangeNeedsEtag = ifRange?.includes('"');
  const remaining = {
    "if-unmodified-since": ifMatch ? undefined : headers["if-unmodified-since"],
    "if-modified-since": ifNoneMatch ? undefined : headers["if-modified-since"],
    "if-range": rangeNeedsEtag ? undefined : ifRange,
    range: rangeNeedsEtag && ifRange !== strong ? undefined : range,
  };
  return Object.fromEntries(Object.entries(remaining).filter(([, value]) => value !== undefined));
}

function failure(status: number): HttpError {
  if (status === 412) return new HttpError(412, "the file does not meet If-Match or If-Unmodified-Since");
  return new HttpError(status, status === 416 ? "the range lies outside the file" : "the file cannot be read");
}
