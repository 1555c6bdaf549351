import type { Ledger } from "./ledger.ts";

/** Each segment of a URI costs the ledger a lookup. */
const SEGMENTS_PER_OP = 2000;

/** Reports changes to the work that waits for them, in as many operations as keep each one short. */
export async function feedTriggers(ledger: Ledger, uris: string[]): Promise<void> {
  const groups: string[][] = [];
  let segments = Infinity;
  for (const uri of uris) {
    if (segments >= SEGMENTS_PER_OP) {
      groups.push([]);
      segments = 0;
    }
    groups.at(-1)?.push(uri);
    segments += uri.split("/").length;
  }
  await Promise.all(groups.map((group) => ledger.call("changes", { uris: group })));
}
