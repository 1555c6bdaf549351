// Runs workers in the caller's own process, where they can share a test's variables and mocks.
import { type Logger, pino } from "pino";
import type { Client } from "../client/index.ts";
import { quote } from "../work/problem.ts";
import type { Assignment, RunHandle, RunListener, Runners, StopReason } from "../work/run.ts";
import { SECOND } from "../work/time.ts";
import { after } from "../work/timer.ts";
import { openContexts } from "./contexts.ts";
import type { WorkerDefinition } from "./define.ts";
import { describeWorkers } from "./describe.ts";
import { Execution } from "./execution.ts";
import { LoadError } from "./load-error.ts";
import { moduleWorker } from "./module-worker.ts";
import type { Worker } from "./worker.ts";

export interface LocalOptions {
  workers: Record<string, WorkerDefinition>;
  client: Client;
  dataLimit?: number;
  /** Nothing can be killed here, so a run that outlasts this is abandoned: it is reported as stopped, and goes on. */
  stopGrace?: number;
  log?: Logger;
}

/** Rejects with a LoadError if a definition is wrong or its context cannot be made. */
export async function startLocalRunners(options: LocalOptions): Promise<Runners> {
  const { client, dataLimit = 2 ** 20, stopGrace = 10 * SECOND, log = pino({ enabled: false }) } = options;
  const loaded = Object.entries(options.workers).map(([name, definition]) => define(name, definition));
  const workers = describeWorkers(loaded.map(({ declaration }) => declaration));
  const disposeContexts = await openContexts(loaded, { client, log });
  const running = new Set<Execution>();

  function start(assignment: Assignment, _isolated: boolean, listener: RunListener): RunHandle {
    let cancelled = false;
    let cancelGrace: (() => void) | undefined;
    const execution = new Execution(
      assignment,
      { dataLimit, log, client },
      {
        progress: (json) => listener.progress(json),
        log: (line) => listener.log(line),
        foreground: (foreground) => listener.foreground(foreground),
        ended(outcome) {
          cancelGrace?.();
          running.delete(execution);
          listener.ended(cancelled ? { kind: "stopped", reason: "cancelled" } : outcome);
        },
      },
    );
    running.add(execution);
    // The listener hears nothing until the caller has the handle.
    queueMicrotask(() => {
      const wanted = assignment.worker;
      const worker = loaded[workers.findIndex(({ name, aliases }) => name === wanted || aliases.includes(wanted))];
      if (!worker) execution.end({ kind: "exception", message: `unknown worker ${quote(wanted)}` });
      if (!worker || execution.ended) return;
      listener.started();
      void execution.perform(worker);
    });
    return {
      stop(reason: StopReason): void {
        if (execution.ended) return;
        cancelled ||= reason === "cancelled";
        cancelGrace ??= after(stopGrace, () => execution.end({ kind: "stopped", reason }));
        execution.stop(reason, stopGrace);
      },
    };
  }

  async function close(): Promise<void> {
    for (const execution of running) {
      execution.stop("shutdown", 0);
      execution.end({ kind: "stopped", reason: "shutdown" });
    }
    await disposeContexts();
  }

  return { workers, ready: true, readyIsolated: true, start, close };
}

function define(name: string, definition: unknown): Worker {
  const source = `the worker ${quote(name)}`;
  try {
    return moduleWorker(name, source, definition);
  } catch (error) {
    throw LoadError.of(source, error);
  }
}
