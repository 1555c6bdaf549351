import type { Ledger } from "../../ledger/ledger.ts";
import { Problem, quote } from "../../work/problem.ts";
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
export function found<Reply extends object>(id: string, reply: Reply | { missing: true }): Reply {
  if ("missing" in reply) throw notFound(id);
  return reply;
}

export function notFound(id: string): Problem {
  return new Problem("not_found", `there is no work ${quote(id)}; finished work expires after its keepFor`);
}
