// A loaded worker of any kind.
import type { JsonObject } from "../work/json.ts";
import { quote } from "../work/problem.ts";
import type { Outcome, WorkerDescription } from "../work/run.ts";
import { didYouMean } from "../work/suggest.ts";
import type { Services } from "./define.ts";
import type { Execution } from "./execution.ts";

export type ContextMaker = (others: readonly unknown[], services: Services) => unknown;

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
  /** How to make its context, and where to put it. */
  context?: { make: ContextMaker; value?: unknown };
  /** May throw, which is an outcome too. */
  perform(execution: Execution): Promise<Outcome>;
}

export function refuseUnknownFields(value: JsonObject, known: string[], path = ""): void {
  const unknown = Object.keys(value).find((key) => !known.includes(key));
  if (unknown !== undefined) throw new Error(`unknown field ${quote(path + unknown)}${didYouMean(unknown, known)}`);
}
