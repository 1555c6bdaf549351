// Server-sent events, written at the pace at which the observer reads them.
import type { ServerResponse } from "node:http";
import type { FastifyReply } from "fastify";
import { stringifyJson } from "../../work/json.ts";
import type { WorkEvent } from "../../work/operations.ts";

/** Well within the minute after which proxies close a silent connection. */
const COMMENT_EVERY = 10_000;
const LONGEST_STALL = 60_000;

export async function streamEvents(events: AsyncGenerator<WorkEvent, void>, reply: FastifyReply): Promise<void> {
  // Until the first event, a bad filter or an absent Redis can still be an ordinary refusal.
  let next = await events.next();
  const { raw, request } = reply.hijack();
  raw.writeHead(200, {
    "content-type": "text/event-stream; charset=utf-8",
    "cache-control": "no-store, no-transform",
    "x-accel-buffering": "no",
  });
  const comments = setInterval(() => raw.writableNeedDrain || raw.write(":\n\n"), COMMENT_EVERY);
  try {
    for (; !next.done && !raw.destroyed && request.method !== "HEAD"; next = await events.next()) {
      if (!raw.write(format(next.value))) await drained(raw);
    }
  } catch (err) {
    request.log.error({ err }, "an event stream failed");
  } finally {
    clearInterval(comments);
    raw.end();
    await events.return();
  }
}

function format(event: WorkEvent): string {
  const data = event.type === "work" ? event.work : event.type === "removed" ? { id: event.id } : {};
  return `event: ${event.type}\nid: ${event.position}\ndata: ${stringifyJson(data)}\n\n`;
}

/** Resolves when the observer has caught up or gone. One that has stopped reading is cut off, and can resume. */
function drained(raw: ServerResponse): Promise<void> {
  return new Promise((resolve) => {
    const stall = setTimeout(() => raw.destroy(), LONGEST_STALL);
    const done = (): void => {
      clearTimeout(stall);
      raw.off("drain", done).off("close", done);
      resolve();
    };
    raw.on("drain", done).on("close", done);
  });
}
