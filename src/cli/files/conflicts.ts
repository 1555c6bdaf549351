// The faults of a list that lie in no single request: clashes between its entries, and with work that is stored.
import { isDeepStrictEqual } from "node:util";
import type { Client, Workers, WorkInfo, WorkRequest } from "../../client/index.ts";
import { infoOf } from "../../work/info.ts";
import { canonicalJson, stringifyJson } from "../../work/json.ts";
import { invalid, Problem, quote } from "../../work/problem.ts";
import { specOf } from "../../work/spec.ts";
import { lookUp } from "../lookup.ts";
import { type Entry, refusalOf } from "./requests.ts";

type Kind = "periodic" | "one-time";

interface World {
  workers: Workers["workers"];
  stored: Map<string, WorkInfo>;
  /** The entries so far that have an id. */
  earlier: Map<string, Entry>;
  /** Ids of entries that will not be stored, because their name is taken. */
  dropped: Set<string>;
  /** The kind of unfinished work under each unique name, once the entries so far are stored. */
  holders: Map<string, Kind>;
}

/** What a stored work must share with a request to count as that request. */
const SETTINGS = [
  ...["worker", "queue", "tags", "constraints", "delay", "runAt", "backoff", "maxAttempts"],
  ...["retryOnError", "timeout", "priority", "periodic", "trigger", "concurrency"],
];

/** Throws for the first entry that the daemon would refuse. Gives those that it already has, under their own ids. */
export async function checkConflicts(client: Client, entries: Entry[]): Promise<Map<Entry, WorkInfo>> {
  const world = await survey(
    client,
    entries.map(({ request }) => request),
  );
  const present = new Map<Entry, WorkInfo>();
  for (const entry of entries) {
    try {
      const twin = checkId(entry.request, world);
      if (twin) present.set(entry, twin);
      else {
        checkPrerequisites(entry.request, world);
        checkName(entry.request, world);
      }
      if (entry.request.id !== undefined) world.earlier.set(entry.request.id, entry);
    } catch (error) {
      throw refusalOf(entry, error);
    }
  }
  return present;
}

async function survey(client: Client, requests: WorkRequest[]): Promise<World> {
  const { workers } = await client.workers();
  const world: World = { workers, stored: new Map(), earlier: new Map(), dropped: new Set(), holders: new Map() };
  const ids = new Set(requests.flatMap(({ id, after = [] }) => (id === undefined ? after : [id, ...after])));
  for await (const work of lookUp(client, "id", ids, {})) world.stored.set(work.id, work);
  const names = new Set(requests.flatMap(({ unique }) => unique?.name ?? []));
  const unfinished = lookUp(client, "name", names, { state: ["ENQUEUED", "BLOCKED", "RUNNING"], data: false });
  for await (const work of unfinished) world.holders.set(work.name ?? "", kindOf(work));
  return world;
}

function kindOf({ periodic }: { periodic?: unknown }): Kind {
  return periodic ? "periodic" : "one-time";
}

function checkId(request: WorkRequest, { earlier, stored, workers }: World): WorkInfo | undefined {
  if (request.id === undefined) return undefined;
  const first = earlier.get(request.id);
  if (first) throw invalid(`id: ${quote(request.id)} is also the id at ${first.placeOf(["id"])}`);
  const twin = stored.get(request.id);
  const difference = twin && differenceOf(request, twin, workers);
  if (!difference) return twin;
  throw new Problem("id_conflict", `id: ${quote(request.id)} belongs to stored work that differs in ${difference}`);
}

/** The daemon knows a repeat only within the very same batch, which one more line in the file would change. */
function differenceOf(request: WorkRequest, twin: WorkInfo, workers: World["workers"]): string | undefined {
  if (canonicalJson(request.input ?? {}) !== canonicalJson(twin.input)) return "input";
  if (request.after?.some((id) => !twin.after.includes(id))) return "after";
  const worker = workers.find(({ name, aliases }) => name === request.worker || aliases.includes(request.worker));
  const spec = specOf(request, worker?.defaults ?? {}, { retention: 0, maxTags: Infinity });
  // Through JSON, as the ledger would have it: with no field that is undefined.
  const fresh = infoOf({
    work: { id: twin.id, seq: 0, spec: JSON.parse(stringifyJson(spec)), state: "ENQUEUED", createdAt: 0 },
  });
  return SETTINGS.find((field) => !isDeepStrictEqual(Reflect.get(fresh, field), Reflect.get(twin, field)));
}

function checkPrerequisites({ after = [] }: WorkRequest, { earlier, stored, dropped }: World): void {
  for (const id of after) {
    const prerequisite = earlier.get(id)?.request ?? stored.get(id);
    if (!prerequisite) {
      throw new Problem("unknown_prerequisite", `after: there is no work ${quote(id)}, stored or earlier in the list`);
    }
    if (dropped.has(id)) {
      throw new Problem("unknown_prerequisite", `after: ${quote(id)} will not be stored, as its unique name is taken`);
    }
    if (prerequisite.periodic) throw invalid(`after: ${quote(id)} is periodic, and so cannot be a prerequisite`);
  }
}

function checkName(request: WorkRequest, { holders, dropped }: World): void {
  if (!request.unique) return;
  const { name, policy = "keep" } = request.unique;
  const isAppended = policy === "append" || policy === "appendOrReplace";
  if (policy === "update" && (!request.periodic || request.id !== undefined)) {
    throw invalid("unique.policy: update is for periodic work that has no id of its own");
  }
  if ((isAppended || policy === "join") && request.periodic) {
    throw invalid(`unique.policy: periodic work takes keep, replace or update, not ${policy}`);
  }
  const holder = holders.get(name);
  if (holder && holder !== kindOf(request) && (isAppended || policy === "update")) {
    throw new Problem("kind_mismatch", `unique.name: ${quote(name)} is held by ${holder} work; use replace`);
  }
  if (!holder || policy !== "keep") holders.set(name, kindOf(request));
  else if (request.id !== undefined) dropped.add(request.id);
}
