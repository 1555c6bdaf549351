// The one place where bytes from a request or a file become text.

export class EncodingError extends Error {
  override readonly name: string = "EncodingError";
}

const utf8 = new TextDecoder("utf-8", { fatal: true });

/**
 * Decodes by byte-order mark, else as the UTF-16 that its zero bytes betray, else by the declared `charset`, else as
 * UTF-8. Bytes that are not valid in that encoding are an EncodingError, never a replacement character.
 */
export function decodeText(bytes: Uint8Array, charset?: string): string {
  const declared = charset?.toLowerCase() ?? "utf-8";
  const encoding = evidentEncoding(bytes, declared) ?? declared;
  if (encoding === "utf-32") throw new EncodingError("the text is UTF-32, which is not supported; use UTF-8");
  const decoder = encoding === "utf-8" ? utf8 : decoderFor(encoding);
  try {
    // The Encoding Standard reads "ascii" as Windows-1252, in which no byte is invalid.
    if (/^(us-)?ascii$/.test(encoding) && bytes.some((byte) => byte > 127)) throw new RangeError("not ASCII");
    // Unless it streams, Node's decoder may take a Latin-1 shortcut that garbles the euro sign of Windows-1252.
    return decoder === utf8 ? utf8.decode(bytes) : decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    const where = decoder.encoding === "utf-8" ? ` on line ${firstBadLine(bytes)}` : "";
    throw new EncodingError(`the text is not valid ${encoding.toUpperCase()}${where}; encode it as UTF-8`);
  }
}

/** The charset that a Content-Type header declares, if any. */
export function charsetOf(contentType = ""): string | undefined {
  return /;\s*charset="?([^";\s]+)/i.exec(contentType)?.[1];
}

function evidentEncoding(bytes: Uint8Array, declared: string): string | undefined {
  const [a, b, c, d] = [bytes[0], bytes[1], bytes[2], bytes[3]];
  if (a === 0xef && b === 0xbb && c === 0xbf) return "utf-8";
  if (a === 0xff && b === 0xfe) return c === 0 && d === 0 ? "utf-32" : "utf-16le";
  if (a === 0xfe && b === 0xff) return "utf-16be";
  // Zero bytes betray the byte order only of text that starts with ASCII: U+4E00 has its zero on the other side.
  if (declared === "utf-16le" || declared === "utf-16be") return undefined;
  if (b === 0) return a === 0 || (c === 0 && d === 0) ? "utf-32" : "utf-16le";
  if (a === 0 && b !== undefined) return "utf-16be";
  return undefined;
}

function decoderFor(charset: string): typeof utf8 {
  try {
    return new TextDecoder(charset, { fatal: true });
  } catch {
    throw new EncodingError(`the charset ${JSON.stringify(charset)} is not supported; use UTF-8`);
  }
}

function firstBadLine(bytes: Uint8Array): number {
  const repaired = new TextEncoder().encode(new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes));
  let line = 1;
  for (let at = 0; at < bytes.length && bytes[at] === repaired[at]; at++) if (bytes[at] === 0x0a) line++;
  return line;
}
