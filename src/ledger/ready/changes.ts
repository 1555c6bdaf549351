import type { Ledger } from "../ledger.ts";

/** Each segment of a URI costs the ledger a lookup, and so does about this much of its text. */
const CHARACTERS_PER_LOOKUP = 100;
const LOOKUPS_PER_OP = 2000;

/** Reports changes to the work that waits for them, in as many operations as keep each one short. */
export async function feedTriggers(ledger: Ledger, uris: string[]): Promise<void> {
  const groups: string[][] = [];
  let lookups = Infinity;
  for (const uri of uris) {
    if (lookups >= LOOKUPS_PER_OP) {
      groups.push([]);
      lookups = 0;
    }
    groups.at(-1)?.push(uri);
    lookups += uri.split("/").length + uri.length / CHARACTERS_PER_LOOKUP;
  }
  // One at a time, so that other requests of this process get their turns in between.
  for (const group of groups) await ledger.call("changes", { uris: group });
}
