import type { Ledger } from "../../ledger/ledger.ts";
import { invalid, Problem, quote } from "../../work/problem.ts";
import type { Observers } from "./observers.ts";
import type { Registry } from "./registry.ts";

export interface ServiceSettings {
  retention: number;
  limits: Record<"data" | "chain" | "edges" | "tags" | "queues", number>;
}

/** What every operation of the service works with. */
export interface Context extends ServiceSettings {
  ledger: Ledger;
  registry: Registry;
  observers: Observers;
}

/** Gives back the ledger's reply about one work, or throws `not_found`. */
export async function found<Reply extends object>(
  id: string,
  ask: () => Promise<Reply | { missing: true }>,
): Promise<Reply> {
  if (typeof id !== "string") throw invalid("id must be a string");
  // Redis's JSON library refuses half a surrogate pair, and with it every other operation in the batch.
  if (!id.isWellFormed()) throw notFound(id);
  const reply = await ask();
  if ("missing" in reply) throw notFound(id);
  return reply;
}

export function notFound(id: string): Problem {
  return new Problem("not_found", `there is no work ${quote(id)}; finished work expires after its keepFor`);
}
