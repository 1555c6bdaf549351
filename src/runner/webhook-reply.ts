// What a webhook's reply means for its run.
import type { IncomingHttpHeaders } from "node:http";
import { brotliDecompressSync, gunzipSync, inflateRawSync, inflateSync } from "node:zlib";
import { charsetOf, decodeText } from "../text/decode.ts";
import { isJsonObject, parseJson } from "../work/json.ts";
import { clip, messageOf, quote } from "../work/problem.ts";
import type { Outcome } from "../work/run.ts";
import { SECOND } from "../work/time.ts";
import { encodeData, TooLargeError } from "./outcome.ts";
import { jsonIn } from "./streams.ts";

export interface Reply {
  status: number;
  headers: IncomingHttpHeaders;
  body: Buffer;
  /** The body went past the limit, and only its start was read. */
  cut: boolean;
}

/** As seconds, this is in 2001. No server asks for a wait of 30 years. */
const UNIX_TIME = 1e9;

export function outcomeOfReply(reply: Reply, host: string, dataLimit: number): Outcome {
  const { status, headers, body, cut } = reply;
  const answered = `${host} answered ${status}`;
  if (status >= 200 && status < 300) {
    if (cut) throw new TooLargeError("output", dataLimit);
    let value: unknown;
    try {
      value = jsonOf(reply, dataLimit);
    } catch (error) {
      if (error instanceof TooLargeError) throw error;
      return {
        kind: "failure",
        output: "{}",
        message: `${answered}, but its body cannot be read: ${messageOf(error)}`,
      };
    }
    return { kind: "success", output: encodeData(value, "output", dataLimit) };
  }
  let text: string;
  try {
    text = textOf(decompress(reply, dataLimit), headers);
  } catch {
    text = headers["content-encoding"] ? "" : body.toString();
  }
  const detail = status >= 300 && status < 400 ? "redirects are not followed" : clip(text.trim(), 200);
  const message = `${answered}${detail && `: ${detail}`}`;
  if (status === 408 || status === 429 || (status >= 500 && status < 600)) {
    return { kind: "retry", advice: retryAfter(headers["retry-after"]), message };
  }
  const value = cut ? undefined : jsonIn(text);
  return { kind: "failure", output: encodeData(isJsonObject(value) ? value : {}, "output", dataLimit), message };
}

/** Undefined for a body that is not meant as JSON, such as "OK" or a picture. Throws for one that is, but is spoilt. */
function jsonOf(reply: Reply, dataLimit: number): unknown {
  const bytes = decompress(reply, dataLimit);
  const [start, type = ""] = [bytes.toString("utf8", 0, 4096).trimStart(), reply.headers["content-type"]];
  // A warning that a script has printed may come before it. Undeclared, it counts only if it is clearly one object.
  const isMeant = /[/+]json\s*(;|$)/i.test(type)
    ? /^[[{"\d-]|\{\s*"/.test(start)
    : /^\{\s*"/.test(start) && !/\}\s*\n\s*\{/.test(start);
  try {
    return parseJson(textOf(bytes, reply.headers));
  } catch (error) {
    if (isMeant) throw error;
    return undefined;
  }
}

/** Servers also declare charsets that are none, such as `utf8mb4` and `binary`. */
function textOf(bytes: Buffer, headers: IncomingHttpHeaders): string {
  try {
    return decodeText(bytes, charsetOf(headers["content-type"]));
  } catch {
    return decodeText(bytes);
  }
}

/** No encoding is asked for, but some servers and proxies use one all the same. */
function decompress({ headers, body }: Reply, maxOutputLength: number): Buffer {
  const codings = (headers["content-encoding"] ?? "").toLowerCase().split(/\s*,\s*/);
  return codings.reduceRight((bytes, coding) => {
    // Some servers name their charset here, or "binary".
    if (bytes.length === 0 || !/^((x-)?(gzip|compress)|deflate|br|zstd)$/.test(coding)) return bytes;
    // Some send "deflate" without the zlib header that the name promises.
    const inflate = (bytes.readUInt8() & 0x0f) === 8 ? inflateSync : inflateRawSync;
    const method = /^(x-)?gzip$/.test(coding)
      ? gunzipSync
      : coding === "br"
        ? brotliDecompressSync
        : coding === "deflate" && inflate;
    if (!method) throw new Error(`the Content-Encoding ${quote(coding)} is not supported`);
    try {
      return method(bytes, { maxOutputLength });
    } catch (error) {
      throw error instanceof RangeError
        ? new TooLargeError("output", maxOutputLength)
        : new Error(`it is not valid ${coding}`);
    }
  }, body);
}

/** Seconds, an HTTP date, or a Unix time in seconds or milliseconds. Anything else leaves the wait to the backoff. */
function retryAfter(header = ""): number | undefined {
  if (/^\d+(\.\d+)?$/.test(header)) {
    const number = Number(header);
    if (number < UNIX_TIME) return number * SECOND;
    return (number < UNIX_TIME * SECOND ? number * SECOND : number) - Date.now();
  }
  // Date.parse alone would make a date of "-1". The asctime form names no zone, but is in GMT like the others.
  if (!/^[a-z]{3}.*\d\d:\d\d:\d\d/i.test(header)) return undefined;
  const date = Date.parse(/:\d\d \d{4}$/.test(header) ? `${header} GMT` : header);
  return Number.isNaN(date) ? undefined : date - Date.now();
}
