// The Authorization header (RFC 9110, section 11). Whatever its bytes, reading it gives credentials or null.
import { isUtf8 } from "node:buffer";
import { checkOption } from "../options.ts";

export type Credentials =
  | { scheme: "basic"; user: string; password: string }
  | { scheme: "bearer"; token: string }
  | { scheme: "digest"; params: ReadonlyMap<string, string> };

const SCHEME = /^(basic|bearer|digest) +/i;
const BASE64 = /^[A-Za-z0-9+/]+={0,2}$/;
const TOKEN = "[!#$%&'*+.^_`|~\\w-]+";
/** A bare value may hold more than a token may, since some clients leave base64 unquoted. */
const PARAM = new RegExp(
  `[ \\t,]*(${TOKEN})[ \\t]*=[ \\t]*(?:"((?:[^"\\\\]|\\\\.)*)"|([^\\s",]+))[ \\t]*(?:,[ \\t,]*|$)`,
  "y",
);

export function parseAuthorization(header: string | undefined): Credentials | null {
  const [prefix, scheme] = SCHEME.exec(header ?? "") ?? [];
  if (!header || !prefix) return null;
  const rest = header.slice(prefix.length);
  switch (scheme?.toLowerCase()) {
    case "basic":
      return parseBasic(rest);
    case "bearer":
      return /^[!-~]+$/.test(rest) ? { scheme: "bearer", token: rest } : null;
    default:
      return parseDigest(rest);
  }
}

function parseBasic(encoded: string): Credentials | null {
  if (!BASE64.test(encoded)) return null;
  const text = credentialText(Buffer.from(encoded, "base64"));
  const colon = text.indexOf(":");
  return colon === -1 ? null : { scheme: "basic", user: text.slice(0, colon), password: text.slice(colon + 1) };
}

function parseDigest(list: string): Credentials | null {
  const params = new Map<string, string>();
  for (PARAM.lastIndex = 0; PARAM.lastIndex < list.length; ) {
    const [, name, quoted, bare = ""] = PARAM.exec(list) ?? [];
    if (name === undefined || params.has(name.toLowerCase())) return null;
    params.set(name.toLowerCase(), quoted?.replace(/\\(.)/g, "$1") ?? bare);
  }
  return { scheme: "digest", params };
}

/** UTF-8, as our challenges ask; else Latin-1, which Python's requests sends regardless. */
export function credentialText(bytes: Buffer): string {
  return bytes.toString(isUtf8(bytes) ? "utf8" : "latin1");
}

/** The `realm` parameter of a challenge. */
export function realmParam(realm: string): string {
  checkOption(typeof realm === "string" && /^[ -~]*$/.test(realm), "the realm", "printable ASCII text", realm);
  return `realm="${realm.replace(/["\\]/g, "\\$&")}"`;
}

export function basicChallenge(realm: string): string {
  return `Basic ${realmParam(realm)}, charset="UTF-8"`;
}
