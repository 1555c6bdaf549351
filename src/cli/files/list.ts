// Stores a list in its order. A list may be larger than anything that the daemon stores in one step, so all of it is
// checked first; and if it is cut short all the same, the user is told what was stored and how to go on.
import { createHash, randomBytes } from "node:crypto";
import type { Client, Receipt, WorkInfo } from "../../client/index.ts";
import { canonicalJson } from "../../work/json.ts";
import { messageOf, Problem } from "../../work/problem.ts";
import type { Connection } from "../connection.ts";
import { codeOf, UsageError } from "../exit.ts";
import { type Report, withProgress } from "../terminal/progress.ts";
import { figure } from "../terminal/style.ts";
import { checkConflicts } from "./conflicts.ts";
import { isRefusal } from "./document.ts";
import { dryRun, ofMember } from "./dry-run.ts";
import { type Entry, refusalOf } from "./requests.ts";

export interface Outcome {
  /** One for each entry that was dealt with, in order. */
  receipts: Receipt[];
  failure?: Error;
}

/** Neighbouring entries that go in one request, or one entry that the daemon already has. */
interface Step {
  entries: [Entry, ...Entry[]];
  present?: WorkInfo;
  /** Its Idempotency-Key. */
  key: string;
}

export function storeList({ client, patient }: Connection, entries: Entry[], resume?: string): Promise<Outcome> {
  return withProgress(async (report) => {
    const { done, doubtful } = resume === undefined ? { done: 0 } : readPoint(resume, entries);
    // Under its old key, the step that was in doubt is stored now or was stored then.
    const receipts = doubtful ? await send(client, doubtful) : [];
    const steps = await plan(client, entries.slice(done + receipts.length), report).catch((error: unknown) => {
      if (!isRefusal(error)) throw error;
      throw new Problem(error.code, `${error.message}\nNothing ${resume === undefined ? "" : "more "}was enqueued.`);
    });

    let signal: string | undefined;
    const stop = (name: string): void => {
      signal = name;
    };
    process.once("SIGINT", stop).once("SIGTERM", stop);
    try {
      for (const step of steps) {
        const { index } = step.entries[0];
        report(`enqueuing ${figure(index)} of ${figure(entries.length)}`, index / entries.length);
        if (signal) return { receipts, failure: cutShort(`stopped by ${signal}`, entries, step, false) };
        try {
          receipts.push(...(await send(patient, step)));
        } catch (error) {
          const isInDoubt = codeOf(error) === "unavailable" || codeOf(error) === "internal";
          return { receipts, failure: cutShort(messageOf(blame(step, error)), entries, step, isInDoubt) };
        }
      }
      return { receipts };
    } finally {
      process.off("SIGINT", stop).off("SIGTERM", stop);
    }
  });
}

async function plan(client: Client, entries: Entry[], report: Report): Promise<Step[]> {
  report(`checking ${figure(entries.length)} requests`);
  const present = await checkConflicts(client, entries);
  const fresh = entries.filter((entry) => !present.has(entry));
  const batches = await dryRun(client, fresh, (count) =>
    report(`checking ${figure(count)} of ${figure(fresh.length)}`, count / fresh.length),
  );
  const firsts = new Set(batches.map(([first]) => first));
  // A member of a batch can have no unique name.
  const isAlone = (entry: Entry): boolean => present.has(entry) || entry.request.unique !== undefined;
  const steps: Step[] = [];
  for (const entry of entries) {
    const last = steps.at(-1);
    if (last && !isAlone(last.entries[0]) && !isAlone(entry) && !firsts.has(entry)) last.entries.push(entry);
    else steps.push({ entries: [entry], present: present.get(entry), key: randomBytes(9).toString("hex") });
  }
  return steps;
}

async function send(client: Client, { entries, present, key: idempotencyKey }: Step): Promise<Receipt[]> {
  if (present) return [{ id: present.id, state: present.state, created: false }];
  const placed = (entry: Entry | undefined, warnings: string[]): Pick<Receipt, "warnings"> =>
    warnings.length > 0 ? { warnings: warnings.map((sentence) => `${entry?.placeOf()}: ${sentence}`) } : {};
  if (entries.length === 1) {
    const receipt = await client.enqueue(entries[0].request, { idempotencyKey });
    return [{ ...receipt, ...placed(entries[0], receipt.warnings ?? []) }];
  }
  const { work, warnings = [] } = await client.chain(
    { work: entries.map(({ request }) => request) },
    { idempotencyKey },
  );
  return work.map(({ id, state }, n) => {
    const own = warnings.filter((sentence) => sentence.startsWith(`work[${n}].`));
    // A batch that the daemon calls a repeat is one that this list stored, on a try whose reply was lost.
    return {
      id,
      state,
      created: true,
      ...placed(
        entries[n],
        own.map((sentence) => sentence.replace(/^\S+?\]\./, "")),
      ),
    };
  });
}

function blame({ entries }: Step, error: unknown): unknown {
  if (!isRefusal(error)) return error;
  const named = entries.length === 1 ? entries[0] : entries[Number(/^work\[(\d+)\]/.exec(error.message)?.[1])];
  return named ? refusalOf(named, ofMember(error)) : error;
}

function cutShort(why: string, all: Entry[], step: Step, isInDoubt: boolean): Error {
  const done = step.entries[0].index;
  const known = isInDoubt ? done + step.entries.length : done;
  const range = (label: string, from: number, to: number): string[] =>
    from < to ? [`${label} requests ${figure(from + 1)} to ${figure(to)}, from ${all[from]?.placeOf()}`] : [];
  const point = [done, digestOf(all.slice(0, known)), ...(isInDoubt ? [step.entries.length, step.key] : [])].join("-");
  const lines = [
    why,
    ...range("Stored:        ", 0, done),
    ...range("Perhaps stored:", done, known),
    ...range("Not stored:    ", known, all.length),
    `To go on, and store nothing twice, repeat the command within 24 hours with --resume ${point}`,
  ];
  return new Error(lines.join("\n"));
}

function readPoint(point: string, all: Entry[]): { done: number; doubtful?: Step } {
  const [, from, digest, count = 0, key = ""] = /^(\d+)-(\w+)(?:-(\d+)-(\w+))?$/.exec(point) ?? [];
  if (from === undefined) throw new UsageError("--resume takes the point that was printed when the list was cut short");
  const done = Number(from);
  const known = all.slice(0, done + Number(count));
  if (digestOf(known) !== digest) {
    throw new UsageError(
      "--resume: the requests before that point are not the ones that were sent; is this the same file?",
    );
  }
  const [first, ...rest] = known.slice(done);
  return { done, doubtful: first && { entries: [first, ...rest], key } };
}

function digestOf(entries: Entry[]): string {
  const hash = createHash("sha256");
  for (const { request } of entries) hash.update(canonicalJson(request));
  return hash.digest("hex").slice(0, 8);
}
