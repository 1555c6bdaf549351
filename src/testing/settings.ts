// The test kit's options mean what the daemon's configuration keys of the same names mean, and are checked as those are.
import Type from "typebox";
import type { Config } from "../daemon/config/config.ts";
import { resolveConfig } from "../daemon/config/resolve.ts";
import { ConfigFile } from "../daemon/config/schema.ts";
import type { Duration } from "../work/time.ts";
import { reader } from "../work/validate.ts";
import { NAME_PATTERN } from "../work/values.ts";

export interface QueueLimits {
  concurrency?: number;
  rateLimit?: { max: number; per: Duration };
}

export interface Settings {
  queues?: Record<string, QueueLimits>;
  retention?: Duration;
  limits?: ConfigFile["limits"];
  /** The most runs at once; 64 by default. */
  concurrency?: number;
  /** How long a stopped run is waited for before it is abandoned; 1s by default. */
  stopGrace?: Duration;
}

const readConfig = reader(ConfigFile, "the options");
const readConditions = reader(
  Type.Unsafe<Record<string, boolean>>({
    type: "object",
    propertyNames: { pattern: NAME_PATTERN.source },
    additionalProperties: Type.Boolean(),
    expected: 'an object whose keys are condition names: 1 to 64 letters, digits, "_", "." or "-"',
  }),
  "conditions",
);

export function configOf({ concurrency = 64, stopGrace = "1s", ...settings }: Settings): Config {
  // A lease must not lapse while a worker sits at a breakpoint.
  const workers = { concurrency, stopGrace, lease: "1d" };
  const config = resolveConfig(readConfig({ ...settings, workers, host: { name: "test" } }));
  // Nothing may depend on the machine, so its cores do not bound `cpu` runs.
  return { ...config, workers: { ...config.workers, processes: concurrency } };
}

export function checkConditions(conditions: unknown): void {
  readConditions(conditions, "conditions");
}
