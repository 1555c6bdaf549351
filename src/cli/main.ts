#!/usr/bin/env node
// The `workd` command. Only the command line is described here: each action imports its own code when it runs, so
// that no command pays for another's libraries.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { parseEnv } from "node:util";
import { Command, CommanderError, InvalidArgumentError } from "commander";
import type { ConfigFlags } from "../daemon/config/load.ts";
import { safeLines } from "../process/escape.ts";
import { textOfFile, whyUnreadable } from "../text/file.ts";
import { messageOf } from "../work/problem.ts";
import { addClientCommands } from "./client-commands.ts";
import { adviceOn, statusOf } from "./exit.ts";

const { version, description }: { version: string; description: string } = createRequire(import.meta.url)(
  "../../package.json",
);

const program = new Command("workd")
  .description(description)
  .version(version)
  .exitOverride()
  .configureHelp({ subcommandTerm: (command) => `${command.name()} ${command.usage().replace(/\[options] ?/, "")}` })
  .configureOutput({ outputError: (text, write) => write(safeLines(text.replace(/^error/, "workd")).join("\n")) });

/** As with Node's own flag, a variable that is set already keeps its value, and a later file beats an earlier. */
function readEnvFile(file: string, fromFiles: Record<string, string | undefined> = {}): typeof fromFiles {
  try {
    const added = Object.entries(parseEnv(textOfFile(readFileSync(file)))).filter(
      ([name]) => name in fromFiles || !(name in process.env),
    );
    Object.assign(process.env, Object.fromEntries(added));
    return { ...fromFiles, ...Object.fromEntries(added) };
  } catch (error) {
    throw new InvalidArgumentError(whyUnreadable(error));
  }
}

/** A command that reads the daemon's configuration. */
function configured(name: string): Command {
  return program
    .command(name)
    .option("--config <file>", "the configuration file (default: config/workd.yaml, if present)")
    .option("--env-file <file>", "variables to add to the environment; may be repeated", readEnvFile)
    .option("--role <role>", "all, api or worker (default: all)")
    .option("--host <address>", "where HTTP listens (default: 127.0.0.1)")
    .option("--port <number>", "the HTTP port (default: 8080)")
    .option("--handlers <folder>", "the folder that holds work/, http/ and tcp/ (default: handlers)")
    .option("--data-dir <folder>", "where the private Redis keeps its data (default: .workd)")
    .option("--redis <url>", "the Redis to use (default: a private one)");
}

program.commandsGroup("The daemon:");

program
  .command("init [folder]")
  .description("write a starter config/ and handlers/")
  .action(async (folder?: string) => (await import("./commands/init.ts")).init(folder));

configured("serve")
  .description("run the daemon")
  .action(async (flags: ConfigFlags) => (await import("./serve.ts")).serve(flags));

configured("doctor")
  .description("check config, Redis, handlers, ports and host")
  .option("--json", "print JSON")
  .action(async (flags: ConfigFlags) => (await import("./doctor/doctor.ts")).doctor(flags));

program
  .command("passwd <user>")
  .description("print a config entry with hashed credentials")
  .option("--role <role>", "viewer, producer or admin", "viewer")
  .option("--realm <realm>", "the daemon's auth.realm, if it sets one")
  .option("--no-digest", "leave out the hashes for Digest")
  .option("--new-token", "make a random token, instead of asking for a password")
  .option("--json", "print JSON")
  .action(async (user: string, flags) => (await import("./commands/passwd.ts")).passwd(user, flags));

addClientCommands(program);
program.commandsGroup("Help:").helpCommand("help [command]", "show a command's flags");

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exit(error.exitCode === 0 ? 0 : 2);
  const [first, ...rest] = safeLines(messageOf(error) + adviceOn(error));
  console.error([`workd: ${first}`, ...rest].join("\n  "));
  process.exitCode = statusOf(error);
}
// A connection that is kept alive, or standard input, would hold the process open.
process.stderr.write("", () => process.exit());
