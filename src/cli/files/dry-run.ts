// Has the daemon check a list without storing it. Only the daemon knows all of its workers, conditions and limits.
//
// A chain is checked member by member before its prerequisites are looked up, and is stored whole or not at all. So a
// batch with one more member, which follows work that cannot exist, is checked in full and then refused for that alone.
import { randomUUID } from "node:crypto";
import type { ChainMember, Client } from "../../client/index.ts";
import { stringifyJson } from "../../work/json.ts";
import { Problem } from "../../work/problem.ts";
import { isRefusal } from "./document.ts";
import { type Entry, refusalOf } from "./requests.ts";

/** Redis does nothing else while it stores a batch, so one is kept well below what the daemon would take. */
const MOST_MEMBERS = 500;
const MOST_CHARACTERS = 1_000_000;

/** Gives the entries in batches that the daemon has found valid, and small enough. Throws for the first that is not. */
export async function dryRun(client: Client, entries: Entry[], onChecked: (count: number) => void): Promise<Entry[][]> {
  const nowhere = `no-such-work-${randomUUID()}`;
  const passed: Entry[][] = [];
  let checked = 0;

  async function check(batch: Entry[]): Promise<void> {
    const [first] = batch;
    if (!first) return;
    const work = [...batch.map((entry) => standIn(entry, nowhere)), { worker: first.request.worker, after: [nowhere] }];
    try {
      await client.chain({ work });
      throw new Error("the daemon stored work whose prerequisite does not exist");
    } catch (error) {
      if (!isRefusal(error)) throw error;
      if (error.code !== "unknown_prerequisite") return narrow(batch, first, error);
    }
    passed.push(batch);
    checked += batch.length;
    onChecked(checked);
  }

  /** A refusal that names no member is of the batch's size, or of the depth of one of them: halving tells which. */
  async function narrow(batch: Entry[], first: Entry, error: Problem): Promise<void> {
    const named = batch[Number(/\bwork\[(\d+)\]/.exec(error.message)?.[1])];
    if (named || batch.length === 1) throw refusalOf(named ?? first, ofMember(error));
    const half = Math.ceil(batch.length / 2);
    await check(batch.slice(0, half));
    await check(batch.slice(half));
  }

  for (const batch of batchesOf(entries)) await check(batch);
  return passed;
}

/** A member can have no unique name. One that is appended with a merger has prerequisites, which excuse its input. */
function standIn({ request: { unique, ...member } }: Entry, nowhere: string): ChainMember {
  const merges = unique?.policy?.startsWith("append") && member.merger;
  return merges ? { ...member, after: [...(member.after ?? []), nowhere] } : member;
}

/** The refusal of a batch, worded for the member that it names. */
export function ofMember({ code, message }: Problem): Problem {
  return new Problem(code, message.replace(/\bwork\[\d+\](\.worker: |\.|: )/, ""));
}

function* batchesOf(entries: Entry[]): Generator<Entry[], void> {
  let batch: Entry[] = [];
  let size = 0;
  for (const entry of entries) {
    const { length } = stringifyJson(entry.request);
    if (batch.length === MOST_MEMBERS || size + length > MOST_CHARACTERS) {
      yield batch;
      [batch, size] = [[], 0];
    }
    batch.push(entry);
    size += length;
  }
  yield batch;
}
