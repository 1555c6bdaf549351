// What a worker prints with `console` still goes to the daemon's own output, and is kept with its work as well.
import { format, type InspectOptions, inspect } from "node:util";
import { unblockStdout } from "../process/stdout.ts";
import type { Execution } from "./execution.ts";

const LEVELS = { log: "info", info: "info", debug: "debug", warn: "warn", error: "error" } as const;

/** `running` gives the run whose code is executing. Methods such as `console.table` print through those above. */
export function keepConsole(running: () => Execution | undefined): void {
  console.dir = (value: unknown, options?: InspectOptions): void => console.log("%s", inspect(value, options));
  for (const method of ["log", "info", "debug", "warn", "error"] as const) {
    const print = console[method];
    console[method] = (...values: unknown[]): void => {
      running()?.keepLine(LEVELS[method], format(...values));
      unblockStdout();
      print(...values);
    };
  }
}
