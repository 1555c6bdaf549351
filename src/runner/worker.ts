// A loaded worker of any kind, and what a process does with its set of them.
import type { Logger } from "pino";
import { isJsonObject, type JsonObject } from "../work/json.ts";
import { quote } from "../work/problem.ts";
import type { Outcome, WorkerDescription } from "../work/run.ts";
import { didYouMean } from "../work/suggest.ts";
import type { Execution } from "./execution.ts";
import { LoadError } from "./load-error.ts";

/** What a worker says of itself, not yet checked: see `describeWorkers`. */
export interface Declaration {
  /** The file, or for a worker given in code, its name. */
  source: string;
  name: string;
  kind: WorkerDescription["kind"];
  fields: { input?: unknown; dispatcher?: unknown; defaults?: unknown; aliases?: unknown };
}

export interface Worker {
  declaration: Declaration;
  /** Makes the worker's context, if it has one. */
  open?(others: unknown[]): Promise<unknown>;
  /** May throw, which is an outcome too. */
  perform(execution: Execution): Promise<Outcome>;
}

export function refuseUnknownFields(value: JsonObject, known: string[], path = ""): void {
  const unknown = Object.keys(value).find((key) => !known.includes(key));
  if (unknown !== undefined) throw new Error(`unknown field ${quote(path + unknown)}${didYouMean(unknown, known)}`);
}

/** Makes every context, in order. Resolves to the function that disposes of them, last first. */
export async function openContexts(
  workers: Worker[],
  log: Logger,
  onSource?: (source: string) => void,
): Promise<() => Promise<void>> {
  // Two workers may share a context, which is still disposed of once.
  const sources = new Map<unknown, string>();
  const others: unknown[] = [];

  async function disposeAll(): Promise<void> {
    const opened = [...sources].reverse();
    sources.clear();
    for (const [context, source] of opened) {
      await dispose(context).catch((err) => log.error({ err, source }, "could not dispose of a worker's context"));
    }
  }

  for (const worker of workers) {
    if (!worker.open) continue;
    onSource?.(worker.declaration.source);
    try {
      const context = await worker.open([...others]);
      others.push(context);
      if (!sources.has(context)) sources.set(context, worker.declaration.source);
    } catch (error) {
      await disposeAll();
      throw LoadError.of(`${worker.declaration.source}: context`, error);
    }
  }
  return disposeAll;
}

async function dispose(context: unknown): Promise<void> {
  if (!isJsonObject(context)) return;
  const method: unknown = Reflect.get(context, Symbol.asyncDispose) ?? Reflect.get(context, Symbol.dispose);
  if (typeof method === "function") await method.call(context);
}
