// What a test does to the engine in place of time and the machine.
import { on } from "node:events";
import { asWorkdError, WorkdError } from "../client/error.ts";
import type { Config } from "../daemon/config/config.ts";
import type { Ops } from "../ledger/ops.ts";
import { invalid, quote } from "../work/problem.ts";
import type { WorkInfo } from "../work/replies.ts";
import type { StopReason } from "../work/run.ts";
import { type Duration, parseDuration } from "../work/time.ts";
import { advance, settle } from "./clock.ts";
import type { Engine } from "./engine.ts";
import { checkConditions, configOf, type QueueLimits } from "./settings.ts";

export interface Settled {
  /** The ids of the works whose runs have outlasted `patience`, and go on. */
  running: string[];
}

/** Calls take turns. Each that resolves to `Settled` does so once all that it made due has run. */
export interface Driver {
  /** Moves virtual time, stopping at each time that something falls due. Timeouts and leases do not move. */
  advance(duration: Duration): Promise<Settled>;
  /** Waits for all that is due already. */
  settle(): Promise<Settled>;
  /** Ends the wait of ENQUEUED work for its delay, its `runAt` or its backoff. */
  setInitialDelayMet(id: string): Promise<Settled>;
  /** Runs periodic work once more, now. Its schedule keeps its times. */
  setPeriodDelayMet(id: string): Promise<Settled>;
  /** Waives one work's constraints and its trigger; for periodic work, until its next period. */
  setAllConstraintsMet(id: string): Promise<Settled>;
  /** Declares the condition if it is new. Losing one stops the runs that need it. */
  setCondition(name: string, met: boolean): Promise<Settled>;
  /** Replaces a queue's limits; `{}` lifts them. */
  setQueueLimits(queue: string, limits: QueueLimits): Promise<Settled>;
  /** Stops a run, "preempted" by default. Resolves once its ending is recorded; the work may then start again. */
  stopRunning(id: string, reason?: StopReason): Promise<void>;
  /** The virtual time. */
  now(): Date;
}

const STOP_REASON = /^(cancelled|timeout|shutdown|lease_lost|preempted|crashed|constraint:.+)$/;

export function createDriver(engine: Engine, config: Config, patience: number): Driver {
  const { client, ledger, closed } = engine;
  let queues = config.queues;
  let last: Promise<unknown> = Promise.resolve();

  /** Two advances at once would each step past the other's runs. */
  function inTurn(act: () => Promise<unknown>): Promise<Settled> {
    const turn = last.then(async () => {
      closed.throwIfAborted();
      await act();
      const { running } = await settle(engine, patience);
      return { running };
    });
    last = turn.catch(() => {});
    return turn.catch((error: unknown) => Promise.reject(asWorkdError(error)));
  }

  async function runNow(op: Ops["runNow"][0]): Promise<void> {
    if ("work" in (await ledger.call("runNow", op))) return;
    throw wrongState(await client.get(op.id), "ENQUEUED");
  }

  /** What is due already runs first: a test that enqueues and then skips a wait means the wait after that run. */
  async function skipWait(id: string): Promise<void> {
    await settle(engine, patience);
    await runNow({ id, schedule: true });
  }

  return {
    advance: (duration) => inTurn(() => advance(engine, parseDuration(duration, "advance"), patience)),
    settle: () => inTurn(async () => {}),
    setInitialDelayMet: (id) => inTurn(() => skipWait(id)),
    setPeriodDelayMet: (id) =>
      inTurn(async () => {
        const { periodic } = await client.get(id);
        if (!periodic)
          throw new WorkdError("kind_mismatch", `work ${quote(id)} is not periodic; use setInitialDelayMet`);
        await skipWait(id);
      }),
    setAllConstraintsMet: (id) => inTurn(() => runNow({ id, constraints: true, trigger: true })),
    setCondition: (name, met) =>
      inTurn(() => {
        checkConditions({ [name]: met });
        return engine.setCondition(name, met);
      }),
    setQueueLimits: (queue, limits) =>
      inTurn(() => {
        queues = { ...queues, ...configOf({ queues: { [queue]: limits } }).queues };
        return engine.setQueues(queues);
      }),
    stopRunning: (id, reason = "preempted") => stopRunning(engine, id, reason),
    now: () => new Date(ledger.now()),
  };
}

async function stopRunning(engine: Engine, id: string, reason: StopReason): Promise<void> {
  const { client, dispatcher, runs, closed } = engine;
  if (!STOP_REASON.test(reason)) {
    throw asWorkdError(
      invalid(`${quote(reason)} is no stop reason; give one such as "timeout" or "constraint:network"`),
    );
  }
  // Work that was enqueued a moment ago may not have been claimed yet.
  await dispatcher.idle(closed, () => true);
  const endings = on(runs, "ended", { signal: closed });
  try {
    const work = await client.get(id);
    if (work.state !== "RUNNING") throw wrongState(work, "RUNNING");
    // A cancellation is stored first and signalled second; the signal alone would only put the work back in line.
    if (reason === "cancelled") await client.cancel(id);
    dispatcher.stopWork(id, reason);
    for await (const [ended] of endings) if (ended === id) break;
  } finally {
    await endings.return?.();
  }
}

function wrongState({ id, state }: WorkInfo, wanted: string): WorkdError {
  return new WorkdError("wrong_state", `work ${quote(id)} is ${state}, not ${wanted}`);
}
