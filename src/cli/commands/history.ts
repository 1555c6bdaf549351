// `workd logs` and `workd runs`.
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { isFinished, type Logs, type Run } from "../../client/index.ts";
import { safe, safeJson, safeLines } from "../../process/escape.ts";
import { stringifyJson } from "../../work/json.ts";
import { type ClientFlags, open } from "../connection.ts";
import { note, print, readerGone, show } from "../terminal/output.ts";
import { type Colour, paint } from "../terminal/style.ts";
import { type Column, table } from "../terminal/table.ts";
import { runText, span } from "./words.ts";

type Line = Logs["lines"][number];

const POLL = 400;
const LEVEL_COLOURS: Record<string, Colour> = {
  trace: "dim",
  debug: "dim",
  warn: "yellow",
  error: "red",
  fatal: "red",
};
const OUTCOME_COLOURS = { success: "green", failure: "red", retry: "yellow", stopped: "magenta" } as const;
const RUN_COLUMNS: Column<Run>[] = [
  { title: "ATTEMPT", text: ({ attempt }) => String(attempt), alignRight: true },
  { title: "OUTCOME", text: ({ outcome }) => outcome, colour: ({ outcome }) => OUTCOME_COLOURS[outcome] },
  { title: "STARTED", text: ({ startedAt }) => startedAt },
  { title: "TOOK", text: ({ startedAt, finishedAt }) => span(startedAt, finishedAt), alignRight: true },
  { title: "HOST", text: ({ host }) => host, least: 10, optional: true },
  { title: "DETAIL", text: (run) => runText(run) || (run.output ? stringifyJson(run.output) : ""), least: 16 },
];

export async function runs(id: string, flags: ClientFlags): Promise<void> {
  const reply = await (await open(flags)).client.runs(id);
  if (reply.runs.length === 0 && !flags.json) return note("No run has ended yet.");
  return show(flags, reply, () => table(RUN_COLUMNS, reply.runs));
}

export async function logs(id: string, flags: ClientFlags & { follow?: boolean }): Promise<void> {
  const { client, patient } = await open(flags);
  if (!flags.follow) {
    const reply = await client.logs(id);
    if (reply.lines.length === 0 && !flags.json) return note("It has logged nothing.");
    return show(flags, reply, ({ lines }) => lines.flatMap(textOf));
  }
  let seen: Line[] = [];
  // The state is read before the lines, so that none comes between the last reading and the end.
  for (let work = await client.get(id, { data: false }); ; work = await patient.get(id, { data: false })) {
    const { lines } = await patient.logs(id);
    const fresh = lines.slice(overlap(seen, lines));
    if (seen.length > 0 && lines.length > 0 && fresh.length === lines.length) note("Some lines may have been missed.");
    await print(fresh.flatMap((line) => (flags.json ? safeJson(line) : textOf(line))));
    seen = lines;
    if (isFinished(work.state) || readerGone.aborted) return;
    await sleep(POLL);
  }
}

/** The daemon keeps only the latest lines, so each reading starts with some end of the one before. */
function overlap(before: Line[], now: Line[]): number {
  let length = Math.min(before.length, now.length);
  while (length > 0 && !isDeepStrictEqual(before.slice(-length), now.slice(0, length))) length--;
  return length;
}

function textOf({ at, level, message }: Line): string[] {
  const [first, ...rest] = safeLines(message);
  const head = `${paint("dim", safe(at))}  ${paint(LEVEL_COLOURS[level], safe(level).padEnd(5))}  ${first}`;
  return [head, ...rest.map((line) => `    ${line}`)];
}
