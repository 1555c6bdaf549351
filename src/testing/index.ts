// The `workd/testing` package entry.
export type { Driver, Settled } from "./driver.ts";
export { type RunResult, type RunWorkerOptions, runWorker } from "./run-worker.ts";
export { startTestWorkd, type TestWorkd, type TestWorkdOptions } from "./test-workd.ts";
