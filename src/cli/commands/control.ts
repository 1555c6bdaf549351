// The commands that change stored work, a queue or a host.
import { type Client, type Filter, WorkdError, type WorkInfo } from "../../client/index.ts";
import { safe, safeJson } from "../../process/escape.ts";
import { type ClientFlags, open } from "../connection.ts";
import { UsageError } from "../exit.ts";
import { note, print, show } from "../terminal/output.ts";
import { counted, figure, paint, STATE_COLOURS } from "../terminal/style.ts";
import { gist } from "./words.ts";

export async function cancel(ids: string[], flags: ClientFlags & Filter & { all?: true }): Promise<void> {
  const { tag, name, chain, worker, queue, state, periodic, all } = flags;
  const filter = { tag, name, chain, worker, queue, state, periodic };
  const isFiltered = Object.values(filter).some(Boolean);
  if (all && (isFiltered || ids.length > 0)) throw new UsageError("--all cannot be combined with ids or filters");
  if (!all && !isFiltered) {
    if (ids.length === 0) throw new UsageError("say what to cancel: ids, a filter such as --tag, or --all");
    return forEach(ids, flags, (client, id) => client.cancel(id));
  }
  const { client } = await open(flags);
  const reply = await client.cancelMatching(all ? { all } : { ...filter, id: ids.length > 0 ? ids : undefined });
  return show(flags, reply, ({ cancelled }) => `Cancelled ${counted(cancelled, "work")}.`);
}

export function retry(ids: string[], flags: ClientFlags): Promise<void> {
  return forEach(ids, flags, (client, id) => client.retry(id));
}

export function run(ids: string[], flags: ClientFlags): Promise<void> {
  return forEach(ids, flags, (client, id) => client.runNow(id));
}

/** As `rm` does, it goes on past an id that is refused, and fails in the end. */
async function forEach(
  ids: string[],
  flags: ClientFlags,
  act: (client: Client, id: string) => Promise<WorkInfo>,
): Promise<void> {
  const { client } = await open(flags);
  for (const id of ids) {
    try {
      const work = await act(client, id);
      const state = paint(STATE_COLOURS[work.state], safe(work.state));
      const detail = work.finishedAt ? "" : safe(gist(work));
      await print(flags.json ? safeJson(work) : `${safe(work.id)} is ${state}${detail && ` (${detail})`}`);
    } catch (error) {
      if (!(error instanceof WorkdError) || (error.code !== "not_found" && error.code !== "wrong_state")) throw error;
      note(`workd: ${safe(error.message)}`);
      process.exitCode = 1;
    }
  }
}

export async function changed(uris: string[], flags: ClientFlags): Promise<void> {
  const reply = await (await open(flags)).client.reportChanges(uris);
  return show(flags, reply, ({ accepted }) => `Reported ${counted(accepted, "change")}.`);
}

export async function prune(flags: ClientFlags): Promise<void> {
  const reply = await (await open(flags)).client.prune();
  return show(flags, reply, ({ pruned }) => `Removed ${counted(pruned, "finished work")}.`);
}

export async function pause(queue: string, flags: ClientFlags): Promise<void> {
  const reply = await (await open(flags)).client.pause(queue);
  return show(flags, reply, ({ name, states }) =>
    safe(`Paused ${name}: ${figure(states.ENQUEUED)} enqueued, ${figure(states.RUNNING)} still running.`),
  );
}

export async function resume(queue: string, flags: ClientFlags): Promise<void> {
  const reply = await (await open(flags)).client.resume(queue);
  return show(flags, reply, ({ name }) => safe(`Resumed ${name}.`));
}

export async function override(
  host: string,
  condition: string,
  to: "met" | "unmet" | "auto",
  flags: ClientFlags,
): Promise<void> {
  const reply = await (await open(flags)).client.override(host, condition, to === "auto" ? null : to === "met");
  const outcome = to === "auto" ? "follows its own reading again" : `is ${to} until it is set to auto`;
  return show(flags, reply, ({ name }) => safe(`On ${name}, ${condition} ${outcome}.`));
}
