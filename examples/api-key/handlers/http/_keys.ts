// The leading underscore keeps this file from being loaded as a handler.
import { hash } from "node:crypto";
import { readFile } from "node:fs/promises";

export interface Keys extends Disposable {
  ownerOf(key: string): string | undefined;
}

/** Reads `file`, a JSON object of owners and their keys, now and every `refreshMs`. */
export async function watchKeys(file: string, refreshMs: number, onError: (error: unknown) => void): Promise<Keys> {
  let owners = await readOwners(file);
  const timer = setInterval(async () => {
    try {
      owners = await readOwners(file);
    } catch (error) {
      onError(error);
    }
  }, refreshMs);
  return {
    ownerOf: (key) => owners.get(hash("sha256", key)),
    [Symbol.dispose]: () => clearInterval(timer),
  };
}

/** Keyed by hash, so that the time of a look-up says nothing about the keys. */
async function readOwners(file: string): Promise<Map<string, string>> {
  const text = await readFile(file, "utf8");
  try {
    const keys: Record<string, string> = JSON.parse(text);
    return new Map(Object.entries(keys).map(([owner, key]) => [hash("sha256", key), owner]));
  } catch {
    // The parser's own message would quote the keys into the log.
    throw new Error(`${file} must be a JSON object of owners and their keys`);
  }
}
