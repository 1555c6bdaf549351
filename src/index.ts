// The `workd` package entry: what handler files import.
export { type Static, Type } from "typebox";
export { defineWorker, type Run, type WorkerDefinition } from "./runner/define.ts";
export { Result } from "./runner/result.ts";
export { type Scope, type Task, TimeoutError } from "./runner/scope.ts";
export type { StopReason } from "./work/run.ts";
export type { Duration } from "./work/time.ts";
