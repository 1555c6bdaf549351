// Turns a request into what the ledger stores, or refuses it.
import { hash, randomBytes } from "node:crypto";
import { canonicalJson, stringifyJson } from "../../work/json.ts";
import { checkDataSize, startMerge } from "../../work/merge.ts";
import { invalid, Problem, quote, type Warn } from "../../work/problem.ts";
import type { ChainMember } from "../../work/request.ts";
import { type Periodic, type Spec, specOf } from "../../work/spec.ts";
import type { Context } from "./context.ts";

const MOST_WARNINGS = 20;

export interface Placement {
  /** Where the request stands in a chain, as `work[3]`. */
  path?: string;
  /** Whether outputs will be merged into its input, unless its merger says otherwise. */
  hasPrerequisites: boolean;
  /** Whether it may be given the leaves of a name as prerequisites. */
  isAppended?: boolean;
  /** The schedule that the work has now, if it is stored already. */
  schedule?: Periodic;
}

export interface Prepared {
  spec: Spec;
  input: string;
}

export function prepare(context: Context, request: ChainMember, place: Placement, warn: Warn): Prepared {
  const { registry, retention, limits } = context;
  const at = place.path ? `${place.path}.` : "";
  if (request.id === "." || request.id === "..") throw invalid(`${at}id cannot be "." or "..", which URLs lose`);
  const input = request.input ? stringifyJson(request.input) : "{}";
  checkDataSize(input, limits.data, `${at}input`);

  const rules = { retention, maxTags: limits.tags, schedule: place.schedule };
  // What is wrong whatever the worker is told first, and needs no word from Redis.
  const plain = specOf(request, {}, { ...rules, warn }, at);
  const worker = registry.worker(request.worker, at && `${at}worker: `);
  const spec = Object.keys(worker.defaults).length > 0 ? specOf(request, worker.defaults, rules, at) : plain;
  for (const name of spec.constraints ?? []) registry.checkCondition(name, `${at}constraints`);

  const merges = spec.merger !== "none" && (place.hasPrerequisites || (place.isAppended && spec.merger));
  if (worker.check && !merges)
    worker.check(spec.merger === "array" ? asArrays(input) : (request.input ?? {}), `${at}input`);
  return { spec, input };
}

/** The reply with its warnings, if there are any. A batch may have the same for each of thousands of members. */
export function withWarnings<Reply extends object>(reply: Reply, warnings: string[]): Reply & { warnings?: string[] } {
  const more = warnings.length - MOST_WARNINGS;
  if (more > 0) return { ...reply, warnings: [...warnings.slice(0, MOST_WARNINGS), `and ${more} more`] };
  return warnings.length > 0 ? { ...reply, warnings } : reply;
}

function asArrays(input: string): Record<string, unknown> {
  const merge = startMerge("array", Infinity);
  merge.add(input);
  return merge.result().value;
}

/** The same for the same JSON value, in any order of its keys. */
export function fingerprintOf(value: unknown): string {
  return hash("sha256", canonicalJson(value), "base64url").slice(0, 22);
}

export function tooManyQueues({ limits }: Context, queue = ""): Problem {
  return new Problem(
    "too_large",
    `queue: ${quote(queue)} would be one more than ${limits.queues} queues (limits.queues)`,
  );
}

let entropy = "";
let stamp = { at: 0, text: "" };

/** The time, so that ids sort roughly by age, then 64 random bits. Both parts are slow to make one at a time. */
export function newId(): string {
  const at = Date.now();
  if (at !== stamp.at) stamp = { at, text: at.toString(36) };
  entropy = entropy.slice(16) || randomBytes(4096).toString("hex");
  return stamp.text + entropy.slice(0, 16);
}
