// Reads a request's body, only once somebody wants it, and never more of it than a limit.
import type { IncomingHttpHeaders, IncomingMessage } from "node:http";
import { promisify } from "node:util";
import { brotliDecompress, gunzip, inflate, inflateRaw } from "node:zlib";
import type { FastifyReply, FastifyRequest } from "fastify";
import { charsetOf, decodeText, EncodingError } from "../../text/decode.ts";
import { HttpError } from "./error.ts";

/** How long the rest of a refused body is read and dropped. Closing at once would reset the reply along with it. */
const LINGER_MS = 5000;
const JSON_TYPE = /^application\/([^;\s]+\+)?json\s*(;|$)/i;
const TEXT_TYPE = /^(text\/|application\/(x-www-form-urlencoded|([^;\s]+\+)?xml)\s*(;|$))/i;

export function hasBody(headers: IncomingHttpHeaders): boolean {
  return headers["transfer-encoding"] !== undefined || (headers["content-length"] ?? "0") !== "0";
}

/** Told of bytes as they come to be held. It refuses them by giving an error. */
export type Meter = (bytes: number) => Error | null;

/** The body's bytes, decompressed. `limit` bounds them both as sent and as inflated. Rejects with an HttpError. */
export function readBody({ raw }: FastifyRequest, reply: FastifyReply, limit: number, meter?: Meter): Promise<Buffer> {
  const { headers } = raw;
  if (Number(headers["content-length"]) > limit) return Promise.reject(tooLarge(limit));
  const coding = headers["content-encoding"]?.toLowerCase() || "identity";
  if (coding !== "identity" && !/^(gzip|x-gzip|deflate|br)$/.test(coding)) {
    const detail = `the Content-Encoding ${JSON.stringify(coding)} is not supported; use gzip, deflate, br or none`;
    return Promise.reject(new HttpError(415, detail));
  }
  if (headers.expect !== undefined && raw.httpVersion === "1.1") reply.raw.writeContinue();
  const sent = collect(raw, limit, meter);
  if (coding === "identity") return sent;
  return sent.then(async (packed) => {
    const bytes = await decompress(packed, coding, limit);
    const refusal = meter?.(bytes.length);
    if (refusal) throw refusal;
    return bytes;
  });
}

function collect(stream: IncomingMessage, limit: number, meter?: Meter): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const cutShort = (): void => reject(new HttpError(400, "the connection closed before the body ended"));
    // The client may have left while its credentials were being checked, and then no event is to come.
    if (stream.destroyed) return cutShort();
    const chunks: Buffer[] = [];
    let size = 0;
    let refusal: Error | null | undefined;
    stream.on("data", (chunk: Buffer) => {
      if (refusal) return;
      size += chunk.length;
      refusal = size > limit ? tooLarge(limit) : meter?.(chunk.length);
      if (!refusal) return void chunks.push(chunk);
      chunks.length = 0;
      reject(refusal);
    });
    stream.on("end", () => resolve((chunks.length === 1 && chunks[0]) || Buffer.concat(chunks)));
    stream.on("error", cutShort);
  });
}

async function decompress(bytes: Buffer, coding: string, limit: number): Promise<Buffer> {
  if (bytes.length === 0) return bytes;
  // Some clients send "deflate" without the zlib header that the name promises.
  const hasHeader = bytes.length > 1 && (bytes.readUInt8() & 0x0f) === 8 && bytes.readUInt16BE() % 31 === 0;
  const method = coding === "br" ? brotliDecompress : coding !== "deflate" ? gunzip : hasHeader ? inflate : inflateRaw;
  try {
    return await promisify<Buffer, { maxOutputLength: number }, Buffer>(method)(bytes, { maxOutputLength: limit });
  } catch (error) {
    if (error instanceof RangeError) throw tooLarge(limit);
    throw new HttpError(400, `the body is not valid ${coding}, which its Content-Encoding says it is`);
  }
}

function tooLarge(limit: number): HttpError {
  return new HttpError(413, `the body is larger than the limit of ${limit} bytes`);
}

/** The body as text, in the charset that its Content-Type declares. Throws an HttpError. */
export function bodyText(bytes: Buffer, contentType: string | undefined): string {
  try {
    return decodeText(bytes, contentType && charsetOf(contentType));
  } catch (error) {
    throw error instanceof EncodingError ? new HttpError(400, `the body cannot be read: ${error.message}`) : error;
  }
}

/** Parsed JSON, text or the bytes themselves, by content type; undefined for no bytes. Throws an HttpError. */
export function parseBody(bytes: Buffer, contentType = "", parseJson: (text: string) => unknown = JSON.parse): unknown {
  if (bytes.length === 0) return undefined;
  if (TEXT_TYPE.test(contentType)) return bodyText(bytes, contentType);
  if (!JSON_TYPE.test(contentType)) return bytes;
  const text = bodyText(bytes, contentType);
  try {
    return parseJson(text);
  } catch (error) {
    throw error instanceof SyntaxError ? new HttpError(400, `malformed JSON: ${error.message}`) : error;
  }
}

/** Hangs up on a client that is still sending a refused body after it has had time to read the refusal. */
export function abandonBody({ raw }: FastifyRequest): void {
  if (raw.complete || !hasBody(raw.headers)) return;
  const { socket } = raw;
  setTimeout(() => raw.complete || socket.destroy(), LINGER_MS).unref();
}
