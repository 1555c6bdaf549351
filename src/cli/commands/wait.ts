// `workd wait`, and the second half of `workd enqueue --wait`.
import { type Client, isFinished, type WorkInfo } from "../../client/index.ts";
import { safe, safeLines } from "../../process/escape.ts";
import { formatDuration, parseDuration } from "../../work/time.ts";
import { type ClientFlags, open } from "../connection.ts";
import { codeOf } from "../exit.ts";
import { lookUp, queryable } from "../lookup.ts";
import { note, printJson } from "../terminal/output.ts";
import { type Report, withProgress } from "../terminal/progress.ts";
import { counted, figure, isTerminal } from "../terminal/style.ts";
import { gist, remarkOf, shareOf } from "./words.ts";

export interface Waiting {
  json?: boolean;
  /** Milliseconds. */
  timeout?: number;
}

const POLL = 500;
const MOST_FAILURES_TOLD = 10;

export async function wait(ids: string[], flags: ClientFlags & { timeout?: string }): Promise<void> {
  const timeout = flags.timeout === undefined ? undefined : parseDuration(flags.timeout, "--timeout", 1);
  const { client, patient } = await open(flags);
  const [first = ""] = ids;
  await client.get(first, { data: false });
  const waiting = { json: flags.json, timeout };
  return ids.length === 1 ? awaitOne(patient, first, waiting) : awaitAll(patient, ids, waiting);
}

/** Prints its output, as if the worker were a program that had been run here. */
export async function awaitOne(client: Client, id: string, { json, timeout }: Waiting): Promise<void> {
  const work = await withProgress(async (report) => {
    const over = new AbortController();
    // The bar is an ornament: a proxy that breaks event streams must not break the wait.
    if (isTerminal(process.stderr)) showProgress(client, id, report, over.signal).catch(() => {});
    return client.wait(id, { timeout }).finally(() => over.abort());
  });
  if (work.state !== "SUCCEEDED") tellFailure(work);
  if (json || work.output) await printJson(json ? work : work.output);
}

async function showProgress(client: Client, id: string, report: Report, signal: AbortSignal): Promise<void> {
  for await (const work of client.observe({ id, data: false }, { signal })) {
    const detail = work.state === "RUNNING" ? remarkOf(work.progress) : gist(work);
    report(`${work.worker} ${work.state}  ${detail}`.trimEnd(), shareOf(work.progress));
  }
}

export async function awaitAll(client: Client, given: string[], { json = false, timeout }: Waiting): Promise<void> {
  const ids = [...new Set(given)];
  const deadline = performance.now() + (timeout ?? Infinity);
  const finished = new Map<string, WorkInfo>();
  await withProgress(async (report) => {
    for (let pending of queryable(ids)) {
      while (pending.length > 0) {
        const unfinished = new Set<string>();
        for await (const work of lookUp(client, "id", pending, { data: json })) {
          if (isFinished(work.state)) finished.set(work.id, work);
          else unfinished.add(work.id);
        }
        report(`${figure(finished.size)} of ${figure(ids.length)} finished`, finished.size / ids.length);
        pending = pending.filter((id) => unfinished.has(id));
        const last = pending.at(-1);
        if (last === undefined) break;
        if (performance.now() > deadline) {
          throw new Error(`work ${last} has not finished within ${formatDuration(timeout ?? 0)}`);
        }
        await client.get(last, { wait: POLL, data: false }).catch((error: unknown) => {
          if (codeOf(error) !== "not_found") throw error;
        });
      }
    }
  });

  const work = ids.flatMap((id) => finished.get(id) ?? []);
  const failed = work.filter(({ state }) => state !== "SUCCEEDED");
  // Where a failure began says more than the work that it doomed.
  failed.sort((a, b) => Number(a.error?.cause !== undefined) - Number(b.error?.cause !== undefined));
  for (const one of failed.slice(0, MOST_FAILURES_TOLD)) tellFailure(one);
  const gone = ids.filter((id) => !finished.has(id));
  if (gone.length > 0) {
    note(`workd: there is no record of ${counted(gone.length, "work")}, such as ${safe(gone[0] ?? "")}`);
    process.exitCode = 1;
  }
  if (json) await printJson({ work });
  else note(`${figure(work.length - failed.length)} of ${figure(ids.length)} succeeded.`);
}

function tellFailure({ id, worker, state, error }: WorkInfo): void {
  const why = error && error.code !== "cancelled" ? `: ${error.message}` : "";
  note(safeLines(`workd: ${id} (${worker}) ${state}${why}`).join("\n  "));
  process.exitCode = 1;
}
