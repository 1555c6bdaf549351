// A worker that is a JavaScript function.

import { isJsonObject, parseJsonObject } from "../work/json.ts";
import { clip } from "../work/problem.ts";
import type { Outcome } from "../work/run.ts";
import { parseDuration } from "../work/time.ts";
import type { Run, WorkerDefinition } from "./define.ts";
import type { Execution } from "./execution.ts";
import { outcomeOfValue } from "./outcome.ts";
import { ScopeNode } from "./scope.ts";
import { refuseUnknownFields, type Worker } from "./worker.ts";

const FIELDS = ["input", "dispatcher", "defaults", "aliases", "context", "run"];
const MAX_TITLE = 256;

export function moduleWorker(name: string, source: string, definition: unknown): Worker {
  assertDefinition(definition);
  const { input, dispatcher, defaults, aliases } = definition;
  const context: Worker["context"] = definition.context && { make: definition.context };
  return {
    declaration: { source, name, kind: "module", fields: { input, dispatcher, defaults, aliases } },
    context,
    perform: (execution) => perform(definition, context?.value, execution),
  };
}

function assertDefinition(value: unknown): asserts value is WorkerDefinition {
  if (!isJsonObject(value)) {
    throw new Error('expected `export default defineWorker({ run })`; start the name of a helper file with "_"');
  }
  refuseUnknownFields(value, FIELDS);
  if (typeof value.run !== "function") throw new Error("run must be a function");
  if (value.context !== undefined && typeof value.context !== "function") throw new Error("context must be a function");
}

async function perform(definition: WorkerDefinition, context: unknown, execution: Execution): Promise<Outcome> {
  const { assignment, surroundings } = execution;
  let root: ScopeNode | undefined;
  // The getters are the object's own, so that `{ ...run }` loses nothing.
  const run: Run<unknown, unknown> = {
    id: assignment.id,
    runId: assignment.runId,
    input: parseJsonObject(assignment.input),
    attempt: assignment.attempt,
    generation: assignment.generation,
    scheduledAt: new Date(assignment.scheduledAt),
    tags: assignment.tags,
    changes: assignment.changes,
    context,
    client: surroundings.client,
    progress: (value) => execution.progress(value),
    foreground: ({ title, timeout } = {}) => {
      execution.foreground({
        title: title == null ? null : clip(String(title), MAX_TITLE),
        timeout: timeout == null ? null : parseDuration(timeout, "foreground: timeout", 1),
      });
      return Promise.resolve();
    },
    get signal() {
      return execution.signal;
    },
    get log() {
      return execution.log;
    },
    get scope() {
      root ??= rootScope(execution);
      return root.scope;
    },
  };

  let value: unknown;
  try {
    value = await definition.run(run);
  } catch (error) {
    if (!root) throw error;
    root.fail(error);
  }
  if (root) await root.join();
  return outcomeOfValue(value, surroundings.dataLimit);
}

function rootScope(execution: Execution): ScopeNode {
  const root = new ScopeNode((err) => execution.log.warn({ err }, "a supervised task failed"));
  execution.onStop(() => root.abort(execution.signal.reason));
  return root;
}
