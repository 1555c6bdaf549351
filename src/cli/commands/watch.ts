import type { Watch, WorkEvent } from "../../client/index.ts";
import { safe, safeJson } from "../../process/escape.ts";
import { formatTime } from "../../work/time.ts";
import { type ClientFlags, open } from "../connection.ts";
import { note, print, readerGone } from "../terminal/output.ts";
import { paint, STATE_COLOURS } from "../terminal/style.ts";
import { gist } from "./words.ts";

/** Goes on until it is interrupted, or nobody reads it. */
export async function watch(ids: string[], flags: ClientFlags & Watch): Promise<void> {
  const { tag, name, chain, worker, queue, json = false } = flags;
  const { client } = await open(flags);
  const filter = { id: ids.length > 0 ? ids : undefined, tag, name, chain, worker, queue, data: json };
  let isLive = false;
  const onDisconnect = ({ message }: Error): void => {
    if (isLive) note(`${safe(message)}; reconnecting`);
    isLive = false;
  };
  for await (const event of client.events(filter, { signal: readerGone, onDisconnect })) {
    if (event.type === "ready") {
      if (!isLive) note("Watching for changes; Ctrl-C stops.");
      isLive = true;
    } else if (!json) await print(lineOf(event));
    else if (event.type === "work") await print(safeJson(event.work));
  }
}

function lineOf(event: WorkEvent): string[] {
  const time = paint("dim", formatTime(Date.now()));
  if (event.type === "removed") return [`${time}  ${paint("dim", "removed  ")}  ${safe(event.id)}`];
  if (event.type !== "work") return [];
  const { id, worker, state } = event.work;
  const rest = safe([id, worker, gist(event.work)].join("  ")).trimEnd();
  return [`${time}  ${paint(STATE_COLOURS[state], safe(state).padEnd(9))}  ${rest}`];
}
