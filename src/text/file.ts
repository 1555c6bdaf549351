// A file that a person has written, as any editor may have saved it.
import { decodeText } from "./decode.ts";

const UNREADABLE: Record<string, string> = {
  ENOENT: "there is no such file",
  EISDIR: "it is a folder, not a file",
  EACCES: "this user may not read it",
};

/** With line feeds, whatever ended its lines. Files that were joined with `cat` lose the byte-order marks inside them. */
export function textOfFile(bytes: Uint8Array): string {
  return decodeText(bytes)
    .replace(/\r\n?/g, "\n")
    .replace(/^\ufeff+/gm, "");
}

export function whyUnreadable(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  return ("code" in error && UNREADABLE[String(error.code)]) || error.message;
}
