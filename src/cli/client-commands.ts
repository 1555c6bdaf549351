// The commands that talk to a running daemon. As in main.ts, only their flags are here.
import { Argument, type Command, InvalidArgumentError, Option } from "commander";
import { STATES } from "../work/states.ts";

const control = (): Promise<typeof import("./commands/control.ts")> => import("./commands/control.ts");
const overview = (): Promise<typeof import("./commands/overview.ts")> => import("./commands/overview.ts");

function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** For names, which hold no commas. */
function listed(value: string, earlier: string[] = []): string[] {
  return [...earlier, ...value.split(",")];
}

function states(value: string, earlier: string[] = []): string[] {
  const known: readonly string[] = STATES;
  if (listed(value.toUpperCase()).every((state) => known.includes(state))) return listed(value, earlier);
  throw new InvalidArgumentError(`The states are ${STATES.join(", ").toLowerCase()}.`);
}

function integer(value: string): number {
  if (!/^-?\d{1,15}$/.test(value)) throw new InvalidArgumentError("It must be a whole number.");
  return Number(value);
}

export function addClientCommands(program: Command): void {
  const command = (usage: string, description: string): Command =>
    program
      .command(usage)
      .description(description)
      .optionsGroup("Connection:")
      .option("--url <url>", "the daemon (default: WORKD_URL, or http://127.0.0.1:8080)")
      .option("--token <token>", "a Bearer token (default: WORKD_TOKEN)")
      .addOption(
        new Option("--user <name>", "a user; the password is WORKD_PASSWORD, or is asked for").conflicts("token"),
      )
      .optionsGroup("Options:")
      .option("--json", "print JSON");

  program.commandsGroup("Work:");

  const enqueue = command("enqueue [worker]", "enqueue a request, or a file of them")
    .option("-f, --file <file>", "a request, a chain or a list, as .json, .jsonl or .yaml; - is standard input")
    .option("-w, --wait", "wait until it has finished, and print its output")
    .option("--wait-timeout <duration>", "with --wait: give up after this long; the work goes on")
    .option("--idempotency-key <key>", "makes the command safe to repeat for 24 hours")
    .option("--resume <point>", "go on with a list that was cut short, from the point that was printed");
  withRequest(enqueue).action(async (worker, flags) => (await import("./commands/enqueue.ts")).enqueue(worker, flags));

  command("get <id>", "show a work, and why it is not running").action(async (id, flags) =>
    (await import("./commands/get.ts")).get(id, flags),
  );

  withStateFilter(withFilter(command("list", "list work, newest first")))
    .option("--id <id>", "only this work (repeatable)", repeated)
    .option("-n, --limit <count>", "how many to show (default: 50)", integer)
    .addOption(new Option("--all", "show every match").conflicts("limit"))
    .option("--cursor <cursor>", "go on from the `next` of an earlier --json")
    .addOption(new Option("--ids", "print ids alone, one a line").conflicts("json"))
    .action(async (flags) => (await import("./commands/list.ts")).list(flags));

  withFilter(command("watch [id...]", "print changes as they happen")).action(async (ids, flags) =>
    (await import("./commands/watch.ts")).watch(ids, flags),
  );

  command("wait <id...>", "wait until work has finished")
    .option("--timeout <duration>", "give up after this long; the work goes on")
    .action(async (ids, flags) => (await import("./commands/wait.ts")).wait(ids, flags));

  command("logs <id>", "print what a work has logged")
    .option("-f, --follow", "go on printing until it has finished")
    .action(async (id, flags) => (await import("./commands/history.ts")).logs(id, flags));

  command("runs <id>", "list a work's last runs").action(async (id, flags) =>
    (await import("./commands/history.ts")).runs(id, flags),
  );

  withStateFilter(withFilter(command("cancel [id...]", "cancel work, and all that depends on it")))
    .option("--all", "cancel everything")
    .action(async (ids, flags) => (await control()).cancel(ids, flags));

  command("retry <id...>", "run failed or cancelled work again").action(async (ids, flags) =>
    (await control()).retry(ids, flags),
  );
  command("run <id...>", "make waiting work due now").action(async (ids, flags) => (await control()).run(ids, flags));
  command("changed <uri...>", "report changes to work with a trigger").action(async (uris, flags) =>
    (await control()).changed(uris, flags),
  );
  command("prune", "remove all finished work now").action(async (flags) => (await control()).prune(flags));

  program.commandsGroup("Queues and hosts:");

  command("stats", "count work by state").action(async (flags) => (await overview()).stats(flags));
  command("workers", "list workers").action(async (flags) => (await overview()).workers(flags));
  command("queues", "list queues").action(async (flags) => (await overview()).queues(flags));
  command("pause <queue>", "start no more of a queue's work").action(async (queue, flags) =>
    (await control()).pause(queue, flags),
  );
  command("resume <queue>", "undo pause").action(async (queue, flags) => (await control()).resume(queue, flags));
  command("hosts", "list live hosts and their conditions").action(async (flags) => (await overview()).hosts(flags));
  command("override <host> <condition>", "force a host's condition, or stop doing so")
    .addArgument(new Argument("<to>", "auto goes back to what the host reads").choices(["met", "unmet", "auto"]))
    .action(async (host, condition, to, flags) => (await control()).override(host, condition, to, flags));
}

function withRequest(command: Command): Command {
  return command
    .optionsGroup("The request (not with --file):")
    .option("-i, --input <json>", "a JSON object, @FILE, or - for standard input")
    .option("-t, --tag <tag>", "a label to find it by (repeatable)", repeated)
    .option("--id <id>", "its id, which makes the command safe to repeat")
    .option("--queue <name>", "the queue whose limits apply")
    .option("--require <condition>", "a condition that the host must meet (repeatable)", listed)
    .option("--delay <duration>", "start no sooner than this, such as 90s or 2h")
    .option("--at <time>", "start no sooner than this RFC 3339 time")
    .option("--every <duration>", "repeat at this period")
    .option("--flex <duration>", "with --every: fall due this long before each period ends")
    .option("--cron <pattern>", "repeat by this pattern")
    .option("--timezone <name>", "with --cron: an IANA name (default: UTC)")
    .option("--trigger <uri>", "wait for a change to this URI (repeatable)", repeated)
    .option("--after <id>", "wait for this work to succeed (repeatable)", repeated)
    .option("--merger <merger>", "how their outputs join the input: overwrite, array or none")
    .option("--unique <name>", "a unique name")
    .option("--policy <policy>", "with --unique: keep (default), replace, append, appendOrReplace, update or join")
    .option("--priority <number>", "-100 to 100; higher starts first", integer)
    .option("--expedited", "priority 100")
    .option("--timeout <duration>", "the longest that one run may take")
    .option("--max-attempts <count>", "retry exceptions too, up to this many attempts", integer)
    .option("--backoff <duration>", "the wait before the first retry")
    .option("--concurrency-key <key>", "limit the runs that share this key")
    .option("--concurrency-limit <count>", "with --concurrency-key: to this many (default: 1)", integer)
    .option("--keep-for <duration>", "how long to keep it once finished");
}

function withFilter(command: Command): Command {
  return command
    .optionsGroup("Filters (repeat one for OR; different ones are ANDed):")
    .option("-t, --tag <tag>", "work with this tag", repeated)
    .option("--name <name>", "work under this unique name", repeated)
    .option("--chain <id>", "members of this chain", repeated)
    .option("--worker <name>", "work for this worker", listed)
    .option("--queue <name>", "work in this queue", listed);
}

function withStateFilter(command: Command): Command {
  return command
    .option("-s, --state <state>", "enqueued, blocked, running, succeeded, failed or cancelled", states)
    .option("--periodic", "periodic work")
    .optionsGroup("Options:");
}
