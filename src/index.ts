// The `workd` package entry: what handler files import.
import type { Client } from "./client/index.ts";

export { type Static, Type } from "typebox";
export { type SameOriginOptions, sameOrigin } from "./api/access/browser.ts";
export { defineWorker, type Run, type WorkerDefinition } from "./runner/define.ts";
export { Result } from "./runner/result.ts";
export { type Scope, type Task, TimeoutError } from "./runner/scope.ts";
export * from "./server/index.ts";
export type { StopReason } from "./work/run.ts";
export type { Duration } from "./work/time.ts";

declare module "./server/contexts.ts" {
  interface Ambient {
    client: Client;
  }
}
