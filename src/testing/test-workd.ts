import { type Logger, pino } from "pino";
import { asWorkdError } from "../client/error.ts";
import type { Client } from "../client/index.ts";
import type { WorkerDefinition } from "../runner/define.ts";
import { isJsonObject } from "../work/json.ts";
import { invalid, quote } from "../work/problem.ts";
import { didYouMean } from "../work/suggest.ts";
import { type Duration, parseDuration } from "../work/time.ts";
import { createDriver, type Driver } from "./driver.ts";
import { startEngine } from "./engine.ts";
import { checkConditions, configOf, type Settings } from "./settings.ts";

export interface TestWorkdOptions extends Settings {
  /** By name. They run in the test's own process. */
  workers: Record<string, WorkerDefinition>;
  /** Those that are built in, or that a worker's defaults name, are known too, and unmet unless given here. */
  conditions?: Record<string, boolean>;
  /** How long the driver waits for each run to end, in real time; 2s by default. */
  patience?: Duration;
  /** Gets the engine's and the workers' log lines. */
  log?: Logger;
}

export interface TestWorkd extends AsyncDisposable {
  client: Client;
  driver: Driver;
  /** Stops what still runs, disposes of contexts, and ends the Redis. The process can then exit. */
  close(): Promise<void>;
}

const SETTINGS = ["queues", "retention", "limits", "concurrency", "stopGrace"];

/** The real engine on a Redis of its own, which shares nothing with any other. */
export async function startTestWorkd(options: TestWorkdOptions): Promise<TestWorkd> {
  try {
    const { workers, conditions = {}, patience = "2s", log = pino({ enabled: false }), ...settings } = options ?? {};
    if (!isJsonObject(workers)) throw invalid("workers must be an object of definitions by name, such as { resize }");
    const unknown = Object.keys(settings).find((key) => !SETTINGS.includes(key));
    if (unknown !== undefined) {
      throw invalid(`unknown option ${quote(unknown)}${didYouMean(unknown, [...SETTINGS, "conditions", "patience"])}`);
    }
    checkConditions(conditions);
    const config = configOf(settings);
    const waitFor = parseDuration(patience, "patience");
    const engine = await startEngine({ config, workers, conditions, log });
    const { client, close } = engine;
    return { client, driver: createDriver(engine, config, waitFor), close, [Symbol.asyncDispose]: close };
  } catch (error) {
    throw asWorkdError(error);
  }
}
