#!/usr/bin/env node
// The `workd` command. Only the command line is described here: each action imports its own code when it runs, so
// that no command pays for another's libraries.
import { createRequire } from "node:module";
import { Command, CommanderError } from "commander";
import type { ConfigFlags } from "../daemon/config/load.ts";
import { StartupError } from "../daemon/startup-error.ts";
import { messageOf } from "../work/problem.ts";

const { version, description }: { version: string; description: string } = createRequire(import.meta.url)(
  "../../package.json",
);

const program = new Command("workd").description(description).version(version).exitOverride();

/** A command that reads the daemon's configuration. */
function configured(name: string): Command {
  return program
    .command(name)
    .option("--config <file>", "the configuration file (default: config/workd.yaml, if present)")
    .option("--role <role>", "all, api or worker (default: all)")
    .option("--host <address>", "where HTTP listens (default: 127.0.0.1)")
    .option("--port <number>", "the HTTP port (default: 8080)")
    .option("--handlers <folder>", "the folder that holds work/, http/ and tcp/ (default: handlers)")
    .option("--data-dir <folder>", "where the private Redis keeps its data (default: .workd)")
    .option("--redis <url>", "the Redis to use (default: a private one)");
}

configured("serve")
  .description("run the daemon")
  .action(async (flags: ConfigFlags) => (await import("./serve.ts")).serve(flags));

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exit(error.exitCode === 0 ? 0 : 2);
  console.error(`workd: ${messageOf(error)}`);
  process.exit(error instanceof StartupError ? 2 : 1);
}
