// The commands, against one daemon that was set up as a newcomer would: with `workd init` and `workd passwd`.
import { execFileSync, spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { stripVTControlCharacters } from "node:util";
import stringWidth from "string-width";
import { afterAll, beforeAll, expect, test } from "vitest";
import { parse } from "yaml";
import { why } from "../../src/cli/commands/why.ts";
import { connect } from "../../src/client/index.ts";
import { type Daemon, prepareDaemon, WORKD } from "../support/daemon.ts";
import { freePort } from "../support/net.ts";
import { folderWith, lacksTerminal, launch, onTerminal, run, start } from "./support.ts";

const PASSWORD = "pä ss:word";
const NASTY = "\x1b]0;title\x07\x9b2J\u202e\r";
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what must not be printed
const UNSAFE = /[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]/;
const WORKERS = {
  "handlers/work/fail.ts": `export default { run({ input, log }) { log.warn(input.text); throw new Error(input.text); } };`,
  "handlers/work/gated.ts": `import { existsSync } from "node:fs";
    export default { async run({ input, log, progress, scope }) {
      log.info("before");
      await progress({ percent: 40 });
      while (!existsSync(input.gate)) await scope.delay(20);
      log.info("after");
      return { done: true };
    } };`,
};

let daemon: Daemon;
let env: Record<string, string>;
const workd = (...args: string[]) => run(args, { env, cwd: daemon.dir });

beforeAll(async () => {
  const made = spawnSync(process.execPath, [WORKD, "passwd", "ci", "--new-token", "--role", "admin"], {
    encoding: "utf8",
  });
  const token = /workd_\S+/.exec(made.stderr)[0];
  const user = execFileSync(process.execPath, [WORKD, "passwd", "ada"], { input: `${PASSWORD}\r\n`, encoding: "utf8" });
  daemon = await prepareDaemon({
    config: {
      auth: { ...parse(made.stdout).auth, ...parse(user).auth },
      host: { name: "box", conditions: { gpu: false } },
      queues: { narrow: { concurrency: 1 } },
    },
    files: Object.fromEntries(
      Object.entries(WORKERS).map(([path, code]) => [
        path,
        `import { defineWorker } from "workd";\n${code.replace(/export default (.*);/s, "export default defineWorker($1);")}`,
      ]),
    ),
    headers: { authorization: `Bearer ${token}` },
  });
  execFileSync(process.execPath, [WORKD, "init", daemon.dir]);
  await daemon.start();
  env = { WORKD_URL: daemon.url, WORKD_TOKEN: token };
});
afterAll(() => daemon.close());

test("the manual's examples print what it shows", async () => {
  const page = readFileSync("docs/cli.md", "utf8");
  const files = [...page.matchAll(/^```\w+ title="(.+)"\n([^`]+)/gm)].map(([, name, text]) => [name, text]);
  const sessions = [...page.matchAll(/^```console\n([^`]+)/gm)].map(([, text]) => text).join("");
  const script = [...sessions.matchAll(/^\$ (.+)/gm)].map(([, line]) => line).join("\n");
  const { status, stdout } = await start("sh", ["-ec", `workd() { "$NODE" "$MAIN" "$@"; }\n${script}`], {
    cwd: folderWith(Object.fromEntries(files)),
    env: { ...env, NODE: process.execPath, MAIN: WORKD },
  }).ended;
  expect([status, stdout]).toEqual([0, sessions.replace(/^\$ .+\n/gm, "")]);
});

test("each flag of enqueue sets its field", async () => {
  const flags = `--id flags --tag a --tag b,c --queue mail --require gpu,idle --at 2099-01-01T00:00:00Z --every 1h --flex 5m
    --trigger in/ --unique u --policy replace --priority -5 --timeout 1m --max-attempts 3 --backoff 2s --merger none
    --concurrency-key k --concurrency-limit 2 --keep-for 1h --input - --json`;
  const { stdout } = await run(["enqueue", "echo", ...flags.split(/\s+/)], {
    env,
    input: Buffer.from("\ufeffn: 1\r\n", "utf16le"),
  });
  expect(JSON.parse(stdout)).toEqual({ id: "flags", state: "ENQUEUED", created: true });
  expect(await daemon.work("flags")).toMatchObject({
    ...{ tags: ["a", "b,c"], queue: "mail", constraints: ["gpu", "idle"], runAt: "2099-01-01T00:00:00.000Z" },
    ...{
      periodic: { every: 3_600_000, flex: 300_000 },
      trigger: { uris: ["in/"] },
      unique: { name: "u", policy: "replace" },
    },
    ...{ priority: -5, timeout: 60_000, maxAttempts: 3, backoff: { delay: 2000 }, merger: "none", keepFor: 3_600_000 },
    ...{ concurrency: { key: "k", limit: 2 }, input: { n: 1 } },
  });
});

test.each([
  [["enqueue", "echo", "--delay", "soon"], 2, 'delay: "soon" is not a duration'],
  [["enqueue", "echo", "--every", "1h", "--wait"], 2, "periodic work never finishes"],
  [["enqueue", "sleep", "--input", "@input.json"], 1, "input.json:2: input.ms must be a number"],
  [["cancel"], 2, "say what to cancel"],
  [["stats", "--token", "wrong"], 1, "give --token or --user"],
])("workd %j exits with %i and one line", async (args, expected, message) => {
  daemon.write("input.json", '{\n"ms": "long"}');
  const { status, stdout, stderr } = await workd(...args);
  expect([status, stdout]).toEqual([expected, ""]);
  expect(stderr).toMatch(/^workd: .*\n$/);
  expect(stderr).toContain(message);
});

test("a daemon that is not there is told of in one line, with no doubt about what was stored", async () => {
  const { status, stderr } = await workd("enqueue", "echo", "--url", `127.0.0.1:${await freePort()}`);
  expect(status).toBe(1);
  expect(stderr).toMatch(/^workd: cannot reach workd at http:.*start it with `workd serve`.*\n$/);
});

test("failed work fails --wait, and none of its text reaches the terminal raw", async () => {
  const id = "evil\u202e";
  const failed = await workd(
    "enqueue",
    "fail",
    "--id",
    id,
    "--tag",
    id,
    "--input",
    JSON.stringify({ text: NASTY }),
    "--wait",
  );
  expect(failed.status).toBe(1);
  const views = [
    ["get", id],
    ["logs", id],
    ["runs", id],
    ["list", "--tag", id],
    ["get", id, "--json"],
  ];
  const shown = await Promise.all(views.map((args) => workd(...args)));
  for (const text of [failed.stderr, ...shown.map(({ stdout }) => stdout)]) {
    expect(text).not.toMatch(UNSAFE);
    expect(text).toContain("\\u001b]0;title");
  }
  expect(JSON.parse(shown.at(-1).stdout)).toMatchObject({ id, error: { message: NASTY } });
});

test("get says why work waits, and the commands that it names let it run", async () => {
  await Promise.all([workd("pause", "held"), workd("override", "box", "charging", "unmet")]);
  await daemon.enqueue({ worker: "echo", id: "held", queue: "held", delay: "1d", constraints: ["charging"] });
  const [{ stdout }, queues, hosts] = await Promise.all([workd("get", "held"), workd("queues"), workd("hosts")]);
  expect(queues.stdout).toMatch(/^held +paused +1 /m);
  expect(hosts.stdout).toMatch(/unmet +.*charging \(override\)/);
  const remedies = [...stdout.matchAll(/: workd (.+)/g)].map(([, command]) => command);
  expect(remedies).toEqual(["run held", "override box charging auto", "resume held"]);
  for (const { status } of await Promise.all(remedies.map((command) => workd(...command.split(" ")))))
    expect(status).toBe(0);
  await daemon.call("PUT", "/v1/hosts/box/conditions/charging", { met: true });
  expect((await daemon.finished("held")).state).toBe("SUCCEEDED");
});

test("the reason names the prerequisite, the queue or the key that holds work back", async () => {
  const concurrency = { key: "tenant" };
  await daemon.running(
    await daemon.enqueue({ worker: "gated", id: "hog", input: { gate: "never" }, queue: "narrow", concurrency }),
  );
  const client = connect(daemon.url, { token: env.WORKD_TOKEN });
  for (const [request, reason] of [
    [{ after: ["hog"] }, "It waits for 1 prerequisite to succeed: hog (gated, RUNNING)."],
    [{ queue: "narrow" }, "The queue narrow is at its limit of 1 run at once."],
    [{ concurrency }, "Its key tenant is at its limit of 1 run at once."],
  ]) {
    const id = await daemon.enqueue({ worker: "echo", ...request });
    await expect.poll(async () => why(client, await client.get(id))).toEqual([reason]);
  }
  await daemon.call("DELETE", "/v1/work/hog");
});

test("retry goes on past an id that is refused, and fails in the end", async () => {
  await daemon.call("DELETE", `/v1/work/${await daemon.enqueue({ worker: "echo", id: "again", delay: "1d" })}`);
  const { status, stderr } = await workd("retry", "missing", "again");
  expect([status, stderr]).toEqual([1, expect.stringContaining('"missing"')]);
  expect((await daemon.finished("again")).state).toBe("SUCCEEDED");
});

test("a chain fails --wait, with the work where the failure began first", async () => {
  const input = JSON.stringify({
    work: [
      { worker: "echo", after: ["root"] },
      { worker: "fail", id: "root", input: { text: "no" } },
    ],
  });
  const { status, stderr } = await run(["enqueue", "--file", "-", "--wait"], { env, input });
  expect(status).toBe(1);
  expect(stderr).toMatch(/\nworkd: root \(fail\) FAILED: no\nworkd: .*\n0 of 2 succeeded/);
});

test("logs --follow prints each line once, and watch ends quietly when its reader has gone", async () => {
  await daemon.enqueue({ worker: "gated", id: "followed", input: { gate: `${daemon.dir}/followed` } });
  const [logs, watch] = [launch(["logs", "followed", "--follow"], { env }), launch(["watch", "followed"], { env })];
  await expect.poll(() => logs.seen.stdout).toContain("before");
  await expect.poll(() => watch.seen.stdout).toContain("RUNNING    followed  gated  40% on box");
  watch.child.stdout.destroy();
  daemon.write("followed");
  expect((await logs.ended).stdout).toMatch(/^\S+ +info +before\n\S+ +info +after\n$/);
  expect(await watch.ended).toMatchObject({ status: 0, stderr: "Watching for changes; Ctrl-C stops.\n" });
});

test.skipIf(lacksTerminal)("on a terminal, --wait draws the work's progress, and clears it", async () => {
  const command = onTerminal(["enqueue", "gated", "--input", JSON.stringify({ gate: `${daemon.dir}/bar` }), "--wait"], {
    env,
  });
  await expect.poll(() => command.seen.stdout).toContain("████████░░░░░░░░░░░░  40% gated RUNNING");
  daemon.write("bar");
  const { status, stdout } = await command.ended;
  expect([status, stdout.split("\r\x1b[K").at(-1)]).toEqual([0, '{\r\n  "done": true\r\n}\r\n']);
});

test.skipIf(lacksTerminal)("on a terminal, a table fits, and has colour unless NO_COLOR is set", async () => {
  await daemon.finished(await daemon.enqueue({ worker: "fail", tags: ["wide"], input: { text: "失敗".repeat(99) } }));
  const list = (more) => onTerminal(["list", "--tag", "wide"], { env: { ...env, ...more } }, 70).ended;
  const [coloured, plain] = await Promise.all([list({}), list({ NO_COLOR: "1" })]);
  expect(coloured.stdout).toContain("\x1b[31mFAILED");
  expect(plain.stdout).toBe(stripVTControlCharacters(plain.stdout));
  expect(plain.stdout).toMatch(/失敗.*…/);
  for (const line of plain.stdout.split("\r\n")) expect(stringWidth(line)).toBeLessThanOrEqual(70);
});

test.skipIf(lacksTerminal)("--user asks for the password without showing it", async () => {
  const command = onTerminal(["workers", "--user", "ada"], { env });
  await expect.poll(() => command.seen.stdout).toContain('Password for "ada": ');
  command.child.stdin.write(`${PASSWORD}\r`);
  const { status, stdout } = await command.ended;
  expect([status, stdout]).toEqual([0, expect.stringMatching(/sleep +module +box +ms/)]);
  expect(stdout).not.toContain("word\r");
});

test("a user from passwd is a viewer unless it says otherwise", async () => {
  const { status, stderr } = await run(["prune"], {
    env: { WORKD_URL: daemon.url, WORKD_USER: "ada", WORKD_PASSWORD: PASSWORD },
  });
  expect([status, stderr]).toEqual([1, 'workd: this needs the role admin, and "ada" has the role viewer\n']);
});
