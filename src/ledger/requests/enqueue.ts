// Sends a request to ops/enqueue.lua. Lists that are too long for one call go in pages, in both directions.
import { randomUUID } from "node:crypto";
import type { Ledger } from "../ledger.ts";
import type { Described, Enqueue, Member, Ops } from "../ops.ts";
import type { Sequence } from "../redis/batcher.ts";

/** In units of redis/budget.lua: a little less than one call's. */
const PAGE_WEIGHT = 1000;
const IDS_PER_CALL = 1000;

/** About the budget that creating a member takes. `labels` counts its tags and URIs. */
export function weightOf({ spec, input, after }: Member, labels: number): number {
  return 2 + Math.floor(labels / 3 + (spec.length + input.length) / 1000) + 2 * (after?.length ?? 0);
}

/** `weights` are those of the members. */
export function sendRequest(
  ledger: Ledger,
  op: Enqueue,
  weights: number[],
  sequence?: Sequence,
): Promise<Ops["enqueue"][1]> {
  if (op.weight <= PAGE_WEIGHT) return ledger.call("enqueue", op, sequence);
  return uploadAndSend(ledger, op, weights, sequence);
}

async function uploadAndSend(ledger: Ledger, op: Enqueue, weights: number[], sequence?: Sequence) {
  if (sequence) {
    sequence.isStalled = true;
    return { refused: "out_of_turn" } as const;
  }
  const weighId = (id: string): number => 1 + id.length / 500;
  const [members = [], ...moreMembers] = paginate(op.members, (_, n) => weights[n] ?? 0);
  const [ownIds, ...moreOwnIds] = paginate(op.ownIds ?? [], weighId);
  const [outside, ...moreOutside] = paginate(op.outside ?? [], weighId);
  const pages = Object.entries({ members: moreMembers, ownIds: moreOwnIds, outside: moreOutside }).flatMap(
    ([list, more]) => more.map((page, n) => ({ name: `${list} ${n + 1}`, page })),
  );
  const upload = pages.length > 0 ? randomUUID() : undefined;
  // One at a time, so that other requests of this process get their turns in between.
  for (const { name, page } of pages) {
    if (upload && !(await ledger.call("upload", { upload, name, json: JSON.stringify(page) })).stored) break;
  }
  return ledger.call("enqueue", { ...op, members, ownIds, outside, upload, pages: pages.length });
}

function paginate<Item>(items: Item[], weigh: (item: Item, n: number) => number): Item[][] {
  const pages: Item[][] = [];
  let weight = Infinity;
  for (const [n, item] of items.entries()) {
    weight += weigh(item, n);
    if (weight > PAGE_WEIGHT) {
      pages.push([]);
      weight = weigh(item, n);
    }
    pages.at(-1)?.push(item);
  }
  return pages;
}

/** Completes `known`, which describes the first of `ids`. */
export async function describeAll(ledger: Ledger, ids: string[], known: Described[]): Promise<Described[]> {
  const all = [...known];
  while (all.length < ids.length) {
    all.push(...(await ledger.call("describe", { ids: ids.slice(all.length, all.length + IDS_PER_CALL) })).work);
  }
  return all;
}
