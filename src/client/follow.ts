// Following work over time. Once the daemon has answered, these outlast any outage: only the caller ends them.
import type { Abortable, Operations, Watch, WorkEvent } from "../work/operations.ts";
import { quote } from "../work/problem.ts";
import type { WorkInfo } from "../work/replies.ts";
import { isFinished } from "../work/states.ts";
import { type Duration, formatDuration, parseDuration } from "../work/time.ts";
import { Deadline } from "./deadline.ts";
import { asWorkdError, ClosedError, isTransient, WorkdError } from "./error.ts";
import { Outage, pause, persist } from "./retry.ts";

export interface WaitOptions extends Abortable {
  /** Rejects with a `TimeoutError` if the work has not finished by then. The work goes on. */
  timeout?: Duration;
  /** With false, the input and output are left out. */
  data?: boolean;
}

export interface ObserveOptions extends Abortable {
  /** The `position` of an earlier event, from which to catch up. */
  after?: string;
  /** Called each time the stream breaks or cannot be opened, before the next try. */
  onDisconnect?(error: WorkdError): void;
}

/** Shorter than the time for which proxies let a reply keep them waiting. */
const LONG_POLL = 25_000;
/** A daemon that is stopping answers every wait at once. */
const SHORTEST_POLL = 250;

export async function wait(
  operations: Operations,
  patience: number,
  id: string,
  { timeout, data, signal: parent }: WaitOptions = {},
): Promise<WorkInfo> {
  const deadline = new Deadline(parent);
  const { signal } = deadline;
  const poll = (ms: number, patience: number): Promise<WorkInfo> =>
    persist(() => operations.get(id, { wait: ms, data, signal }), { patience, isRepeatable: true, signal });
  try {
    if (timeout !== undefined) {
      const ms = parseDuration(timeout, "timeout", 1);
      deadline.set(ms, `work ${quote(id)} has not finished within ${formatDuration(ms)}`);
    }
    let work = await poll(0, patience);
    while (!isFinished(work.state)) {
      const started = performance.now();
      work = await poll(LONG_POLL, Infinity);
      if (!isFinished(work.state)) await pause(started + SHORTEST_POLL - performance.now(), signal);
    }
    return work;
  } catch (error) {
    throw asWorkdError(error);
  } finally {
    deadline.release();
  }
}

export async function* events(
  operations: Operations,
  patience: number,
  watch: Watch = {},
  { after, signal, onDisconnect }: ObserveOptions = {},
): AsyncGenerator<WorkEvent, void> {
  let position = after;
  let hasAnswered = false;
  let outage = new Outage();
  while (!signal?.aborted) {
    let error: unknown;
    try {
      for await (const event of operations.events(watch, { after: position, signal })) {
        if (signal?.aborted) return;
        position = event.position;
        hasAnswered = true;
        if (event.type === "ready") outage = new Outage();
        yield event;
      }
      error = new WorkdError("unavailable", "the daemon ended the stream of events");
    } catch (thrown) {
      error = asWorkdError(thrown);
    }
    if (signal?.aborted || error instanceof ClosedError) return;
    if (!isTransient(error)) throw error;
    const ms = outage.pauseAfter(error, hasAnswered ? Infinity : patience);
    if (ms === undefined) throw error;
    onDisconnect?.(error);
    await pause(ms, signal);
  }
}
