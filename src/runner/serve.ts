// The body of a runner process: it loads the workers, then does what the pool orders.
import { AsyncLocalStorage } from "node:async_hooks";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { stringifyJson } from "../work/json.ts";
import { clip, quote } from "../work/problem.ts";
import type { Assignment } from "../work/run.ts";
import { keepConsole } from "./console.ts";
import { openContexts } from "./contexts.ts";
import { Execution, type Surroundings } from "./execution.ts";
import { loadWorkers } from "./load.ts";
import { LoadError } from "./load-error.ts";
import { describeThrown, outcomeOfError } from "./outcome.ts";
import type { Batch, Greeting, Order } from "./protocol.ts";
import { answer, flush, RunReporter, report, reportNow } from "./reporter.ts";
import type { Worker } from "./worker.ts";

export interface ServeOptions extends Surroundings {
  /** The handlers folder, whose `work/` holds the workers. */
  handlers: string;
}

interface Served {
  execution: Execution;
  reporter: RunReporter;
}

/** The `settings` that were given to `startPool`. Call it once, before `serveRuns`. */
export function receiveSettings<Settings>(): Promise<Settings> {
  // The pool alone ends a runner. A service manager signals every process at once, and runs must get to drain.
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => {});
  process.on("disconnect", () => process.exit(1));
  return new Promise((resolve) => process.once("message", ({ settings }: Greeting<Settings>) => resolve(settings)));
}

/** Resolves once the workers are loaded. The process exits when the pool closes it, or if they cannot be. */
export async function serveRuns({ handlers, ...surroundings }: ServeOptions): Promise<void> {
  const { log } = surroundings;
  const current = new AsyncLocalStorage<Served>();
  const runs = new Map<number, Served>();
  const forget = (key: number): boolean => runs.delete(key);

  /** An error that no code caught fails the run that it came from. One from nowhere ends the process. */
  function onEscaped(err: unknown, isRejection: boolean): void {
    const origin = current.getStore();
    const what = isRejection ? "unhandled rejection" : "uncaught exception";
    log.error({ err, work: origin?.execution.assignment.id }, `${what} in a runner`);
    if (origin && !origin.execution.ended) {
      origin.reporter.faulted(outcomeOfError(err));
      origin.execution.stop("crashed", 0);
    } else if (!origin || !isRejection) {
      // An ended run's exception may come from a connection that it opened and that others now wait on.
      die(`${what}: ${describeThrown(err)}`);
    }
  }
  process.on("uncaughtException", (error) => onEscaped(error, false));
  process.on("unhandledRejection", (error) => onEscaped(error, true));
  process.on("exit", flush);
  keepConsole(() => current.getStore()?.execution);

  let loaded: Worker[];
  let disposeContexts: () => Promise<void>;
  try {
    const announce = (file: string): void => reportNow(["loading", file]);
    loaded = await loadWorkers(join(handlers, "work"), announce, (sentence) => report(["warning", sentence]));
    const declarations = `[${loaded.map(declare).join(",")}]`;
    disposeContexts = await openContexts(loaded, surroundings, announce);
    await nextTurn();
    report(["ready", declarations]);
  } catch (error) {
    if (error instanceof LoadError) log.debug({ err: error.cause }, "a worker failed to load");
    reportNow(["failed", clip(describeThrown(error), 4000)]);
    process.exit(1);
  }
  const workers = new Map(loaded.map((worker) => [worker.declaration.name, worker]));

  function start(key: number, name: string, assignment: Assignment): void {
    const reporter = new RunReporter(key, forget);
    const execution = new Execution(assignment, surroundings, reporter);
    const served = { execution, reporter };
    runs.set(key, served);
    const worker = workers.get(name);
    if (worker) void current.run(served, () => execution.perform(worker));
    else execution.end({ kind: "exception", message: `unknown worker ${quote(name)}` });
  }

  function obey(order: Order): void {
    if (order[0] === "run") start(order[1], order[2], order[3]);
    else if (order[0] === "stored") runs.get(order[1])?.reporter.stored();
    else if (order[0] === "stop") {
      const served = runs.get(order[1]);
      // An abort listener that throws is the run's own fault.
      if (served) current.run(served, () => served.execution.stop(order[2], order[3]));
    } else if (order[0] === "close") void disposeContexts().then(() => process.exit(0));
  }

  process.on("message", ({ workd: orders }: Batch<Order>) => {
    answer();
    for (const order of orders) obey(order);
  });
}

function declare({ declaration }: Worker): string {
  try {
    return stringifyJson(declaration);
  } catch (error) {
    throw LoadError.of(`${declaration.source}: input and defaults must be JSON`, error);
  }
}

function die(message: string): never {
  reportNow(["dying", clip(message, 1000)]);
  process.exit(1);
}
