import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { cpuQuota, usableCores } from "../../src/daemon/config/cores.ts";
import { environmentKeys, loadConfig } from "../../src/daemon/config/load.ts";
import { resolveConfig } from "../../src/daemon/config/resolve.ts";
import { StartupError } from "../../src/daemon/startup-error.ts";
import { WORKD } from "../support/daemon.ts";

const cwd = mkdtempSync(join(tmpdir(), "workd-config-"));
afterAll(() => rmSync(cwd, { recursive: true }));

function write(path: string, content: string | Buffer) {
  mkdirSync(dirname(join(cwd, path)), { recursive: true });
  writeFileSync(join(cwd, path), content);
}

function load(text: string | Buffer, env = {}, flags = {}) {
  write("w.yaml", text);
  return loadConfig({ flags: { config: "w.yaml", ...flags }, env, cwd });
}

async function faultOf(...args: Parameters<typeof load>): Promise<string> {
  const error = await load(...args).catch((error) => error);
  expect(error).toBeInstanceOf(StartupError);
  return error.message;
}

/** The examples spell variables in braces, which Biome takes for a mistake in a plain string. */
const variable = (name: string) => `\${${name}}`;

describe("values", () => {
  test("with nothing set, the defaults hold, as plain JSON", async () => {
    const config = await loadConfig({ env: {}, cwd });
    expect(config).toMatchObject({
      role: "all",
      http: { host: "127.0.0.1", port: 8080, processes: usableCores(), basePath: "", trustProxy: false },
      tcp: null,
      redis: { namespace: "default", fsync: "always" },
      dataDir: join(cwd, ".workd"),
      handlers: join(cwd, "handlers"),
      log: { level: "info", requests: true },
      workers: { concurrency: 64, queues: "all", lease: 30_000, stopGrace: 10_000, drain: 15_000 },
      retention: 86_400_000,
      limits: { body: 16_777_216, data: 1_048_576, depth: 64, chain: 10_000, edges: 50_000, interruptions: 5 },
    });
    expect(JSON.parse(JSON.stringify(config))).toStrictEqual(config);
  });

  test("a flag beats a variable, which beats the file", async () => {
    const file = "http: { port: 1, processes: 3 }\nredis: { url: 'redis://file' }";
    const env = { WORKD_HTTP_PORT: "2", REDIS_URL: "redis://shared" };
    const own = { ...env, WORKD_REDIS_URL: "redis://own" };
    const chosen = ({ http, redis }) => [http.port, http.processes, redis.url];
    expect(chosen(await load(file, { WORKD_HTTP_PORT: "" }))).toEqual([1, 3, "redis://file"]);
    expect(chosen(await load(file, env))).toEqual([2, 3, "redis://shared"]);
    expect(chosen(await load(file, own))).toEqual([2, 3, "redis://own"]);
    expect(chosen(await load(file, own, { port: "3", redis: "redis://flag" }))).toEqual([3, 3, "redis://flag"]);
  });

  test("workd's own URL replaces the file's Sentinel, and a platform's does not", async () => {
    const file = "redis: { sentinel: { name: main, nodes: [a, '[::1]:5000'] } }";
    const { redis } = await load(file, { REDIS_URL: "redis://shared" });
    expect(redis.url).toBeUndefined();
    expect(redis.sentinel.nodes.map(Object.values)).toEqual([
      ["a", 26_379],
      ["::1", 5000],
    ]);
    expect((await load(file, { WORKD_REDIS_URL: "redis://own" })).redis.sentinel).toBeUndefined();
  });

  test.each([
    [
      "redis: { url: 'redis://h', password: 0123, namespace: 1.10 }",
      { redis: { password: "0123", namespace: "1.10" } },
    ],
    ["redis: { fsync: no, download: no }", { redis: { fsync: "no", download: false } }],
    ["redis: { url: 'unix:r.sock' }", { redis: { socket: join(cwd, "r.sock") } }],
    ["log: { level: ' DEBUG ' }\nworkers: { queues: ALL }", { log: { level: "debug" }, workers: { queues: "all" } }],
    ["workers: { queues: 'a, b', concurrency: 1_000 }", { workers: { queues: ["a", "b"], concurrency: 1000 } }],
    ["http:\nlimits: { body: 2MB, data: 1.5 KiB, tags: null }", { limits: { body: 2e6, data: 1536, tags: 64 } }],
    ["http: { basePath: jobs/v2/ }", { http: { basePath: "/jobs/v2" } }],
    ["http: { allowedOrigins: ['HTTPS://A.test:443/'] }", { http: { allowedOrigins: ["https://a.test"] } }],
    ["role: worker\nhttp: { processes: 8 }\ntcp: { port: 9 }", { http: { processes: 1 }, tcp: null }],
    ["auth: none\nhttp: { host: '::' }\ntcp: { port: 9 }", { tcp: { host: "::", port: 9 } }],
    ["queues: { 123: { concurrency: null } }", { queues: { 123: { concurrency: null, rateLimit: null } } }],
    [
      "queues: { a: &a { concurrency: 1, rateLimit: { max: 2, per: 1s } }, b: { concurrency: 3, <<: *a } }",
      { queues: { b: { concurrency: 3, rateLimit: { max: 2, per: 1000 } } } },
    ],
  ])("%j means what it says", async (text, expected) => {
    expect(await load(text)).toMatchObject(expected);
  });

  test("a variable's text is a value, whatever it holds", async () => {
    const password = `a: b\n# ${variable("PORT")} $& `;
    const config = await load(
      `http: { port: "${variable("PORT")}", processes: "${variable("N:-7")}" }\n` +
        `redis: { url: "redis://h", password: "${variable("SECRET")}", username: "$${variable("USER")}" }`,
      { PORT: "81", SECRET: password },
    );
    expect(config).toMatchObject({ http: { port: 81, processes: 7 }, redis: { password, username: variable("USER") } });
  });

  test("a file reads the same however it was saved", async () => {
    const text = "dataDir: données\nhttp:\n  port: 81\n";
    const utf16 = Buffer.from(`\ufeff${text}`, "utf16le");
    const json = '{\n\t"dataDir": "donn\\u00e9es",\n\t"http": {"port":81}\n}';
    const forms = [`\ufeff${text}`, text.replaceAll("\n", "\r\n"), text.replaceAll("\n", "\r"), json];
    for (const form of [...forms, utf16, Buffer.from(utf16).swap16()]) {
      expect(await load(form)).toMatchObject({ dataDir: join(cwd, "données"), http: { port: 81 } });
    }
  });

  test("the tightest CPU quota above a process counts, in either version of cgroups", () => {
    write("v2/proc/self/cgroup", "0::/pod/app\n");
    write("v2/sys/fs/cgroup/pod/app/cpu.max", "max 100000\n");
    write("v2/sys/fs/cgroup/pod/cpu.max", "150000 100000\n");
    write("v1/proc/self/cgroup", "5:cpuset:/x\n4:cpu,cpuacct:/docker/abc\n0::/\n");
    write("v1/sys/fs/cgroup/cpu/cpu.cfs_quota_us", "50000\n");
    write("v1/sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000\n");
    expect(["v2", "v1", "none"].map((root) => cpuQuota(join(cwd, root)))).toEqual([1.5, 0.5, Infinity]);
  });
});

describe("faults", () => {
  test.each([
    ["http:\n  host: localhost\n  prot: 1", 'w.yaml:3: unknown key "http.prot"; did you mean "port"?'],
    ["\nretension:", 'w.yaml:2: unknown key "retension"; did you mean "retention"?'],
    ["__proto__: { role: api }", 'w.yaml:1: unknown key "__proto__"'],
    ["queues:\n  a.b:\n    concurency: 1", 'w.yaml:3: unknown key "queues.a.b.concurency"'],
    ["queues:\n  'a b': {}", "w.yaml:1: queues must be an object whose keys are queue names"],
    ["queues:\n  7:\n    rateLimit: { max: 1, per: 0 }", "w.yaml:3: queues[7].rateLimit.per must be at least 1ms"],
    ["http: { port: 70000 }", "w.yaml:1: http.port must be a port number from 1 to 65535"],
    ["http: { host: 'localhost:80' }", "http.host must be an IP address or a host name, without a port"],
    ["http: { basePath: /a/../b }", "http.basePath must be a path"],
    ["http:\n  trustProxy:\n    - ::1\n    - 10.0.0.0/33", "w.yaml:4: http.trustProxy[1]"],
    ["http: { allowedOrigins: ['*'] }", "http.allowedOrigins[0] must be an origin"],
    ["http: { host: 0.0.0.0 }", 'w.yaml:1: http.host is "0.0.0.0", which is beyond loopback'],
    ["tcp: { host: 0.0.0.0, port: 9 }", "w.yaml:1: tcp.host is"],
    ["tcp: { port: 8080 }", "tcp.port must differ from http.port"],
    ["workers:\n  lease: soon", 'w.yaml:2: workers.lease: "soon" is not a duration'],
    ["limits: { body: 16M }", 'limits.body: "16M" is not a size'],
    ["host:\n  thresholds:\n    idleCpu: 25", "w.yaml:3: host.thresholds.idleCpu"],
    ["redis: { url: 'redis://h', cluster: { nodes: [a] } }", "redis.cluster cannot be combined with redis.url"],
    ["redis: { url: 'redis://h', tls: { ca: no.pem } }", 'redis.tls.ca: cannot read the file "no.pem"'],
    [`\ndataDir: ${variable("UNSET")}`, "w.yaml:2: dataDir reads the environment variable UNSET, which is not set"],
    [`auth: { tokens: [{ name: a, token: "${variable("EMPTY")}" }] }`, "auth.tokens[0].token must be"],
    ["role: api\nrole: all", "w.yaml:2: not valid YAML: this key is set twice"],
    ["http:\n\tport: 1", "w.yaml:2: not valid YAML: indent with spaces"],
    ["http:\n\u00a0\u00a0port: 1", "w.yaml:2: the line holds a no-break space"],
    ["http:\n  host:\u00a0a\n  port: 1", "w.yaml:2: not valid YAML: the line holds a no-break space"],
    ["```yaml\nrole: api\n```", "w.yaml:1: not valid YAML: remove the Markdown fence"],
    ["queues: &q { a: *q }", "an alias repeats without end"],
    ["- role: api", "the file must hold keys and values"],
    [Buffer.from("\ndataDir: données", "latin1"), "not valid UTF-8 on line 2"],
  ])("%j is refused with its place and cause", async (text, message) => {
    expect(await faultOf(text, { EMPTY: "" })).toContain(message);
  });

  test("a fault names the variable or flag that it came from", async () => {
    expect(await faultOf("http: { port: 1 }", { WORKD_HTTP_PORT: "x" })).toMatch(/^WORKD_HTTP_PORT: http\.port must/);
    expect(await faultOf("", {}, { role: "boss" })).toBe("--role: role must be one of all, api, worker");
  });

  test.each([
    ...[
      "*hunter2",
      "&hunter2",
      "!hunter2",
      "#hunter2",
      "@hunter2",
      '"hunter2',
      '"\\qhunter2"',
      "a: hunter2",
      "[hunter2]",
    ].map((value) => `redis:\n  url: redis://h\n  password: ${value}`),
    ...[
      "redis://:hunter2/x@h",
      "redis://u:1#hunter2@h",
      "redis://:hunter2%@h",
      "http://:hunter2@h",
      "redis://h?password=hunter2",
    ].map((url) => `redis: { url: "${url}" }`),
    "redis: { password: hunter2 }",
    "redis: { cluster: { nodes: [':hunter2@h'] } }",
    "auth: { users: [{ name: a, password: x,hunter2 }] }",
    "auth: { users: [{ name: a, password:hunter2 }] }",
    "auth: { tokens: [{ name: a, token: 'hunter2 x' }] }",
  ])("%j is refused without its secret", async (text) => {
    const message = await faultOf(text);
    expect(message).toMatch(/^w\.yaml:\d: /);
    expect(message).not.toContain("hunter2");
  });

  test("the command exits 2 for a file that is missing, and for a flag that is unknown", () => {
    const run = (...args: string[]) =>
      spawnSync(process.execPath, [WORKD, "serve", ...args], { cwd, encoding: "utf8" });
    expect(run("--config", "no.yaml")).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/^workd: no\.yaml: cannot read/),
    });
    expect(run("--prot", "1")).toMatchObject({ status: 2, stderr: expect.stringContaining("Did you mean --port?") });
  });
});

describe("the manual and the starter file", () => {
  const page = readFileSync("docs/configuration.md", "utf8");
  const env = { REDIS_PASSWORD: "p", CI_TOKEN: "t" };

  test("the manual names every key, and its example loads", async () => {
    expect(environmentKeys().filter(([, key]) => !page.includes(`\`${key}\``))).toEqual([]);
    const config = await load(/```yaml\n(.*?)```/s.exec(page)[1], env);
    expect(config).toMatchObject({ http: { port: 8080 }, redis: { password: "p" }, retention: 604_800_000 });
  });

  test("the starter changes no default, and loads with its keys uncommented", async () => {
    const starter = readFileSync("config/workd.yaml", "utf8");
    expect(await load(starter)).toEqual(resolveConfig({}, cwd));
    const keys = starter.slice(starter.indexOf("\n\n")).replace(/^# /gm, "");
    expect((await load(keys, env)).queues.email.concurrency).toBe(5);
  });
});

describe("a setting is never dropped in silence", () => {
  test.each([
    ["redis: redis://host", { WORKD_REDIS_NAMESPACE: "staging" }, {}, /^w\.yaml:1: redis must be/],
    ["http: oops", {}, { port: "9000" }, /^w\.yaml:1: http must be/],
    ["redis: { url: 'rediss://host', tls: maybe }", { WORKD_REDIS_TLS_SERVERNAME: "a" }, {}, /redis\.tls must be/],
  ])("%s is refused, whatever else sets a key in it", async (text, env, flags, fault) => {
    expect(await faultOf(text, env, flags)).toMatch(fault);
  });

  test("a short form gives way to a key in its section", async () => {
    const { redis } = await load("redis: { url: 'rediss://host', tls: true }", { WORKD_REDIS_TLS_SERVERNAME: "a" });
    expect(redis.tls).toEqual({ servername: "a" });
  });

  test("a likely mistake is read as documented, with a warning that names its line", async () => {
    const config = await load(
      "retention: 30\nqueues:\n  mail: { rateLimit: { max: 5, per: 60 } }\nworkers: { lease: 5000 }",
    );
    expect(config.retention).toBe(30);
    expect(config.warnings).toEqual([
      expect.stringMatching(/^w\.yaml:1: retention: 30 has no unit/),
      expect.stringMatching(/^w\.yaml:3: queues\.mail\.rateLimit\.per: 60 has no unit/),
    ]);
  });

  test.each([
    ["", /^w\.yaml is empty/],
    ["handlers: “my handlers”", /^w\.yaml:1: handlers has curly quotes/],
    ["dataDir: data // the big disk", /^w\.yaml:1: dataDir has "\/\/"/],
    ["role: api\n\ufeffdataDir: data,", /^w\.yaml:2: dataDir ends in a comma/],
  ])("the file %j gets a warning", async (text, warning) => {
    expect((await load(text)).warnings).toEqual([expect.stringMatching(warning)]);
  });

  test("a key that is set twice is named, and so is a folder in the file's place", async () => {
    expect(await faultOf("role: api\nrole: all")).toMatch(/^w\.yaml:2: .*set twice: role/);
    expect(await faultOf("", {}, { config: "." })).toMatch(/it is a folder, not a file/);
  });

  test("a misspelt variable is pointed out", async () => {
    const env = { WORKD_REDIS_NAMESPCE: "a", WORKD_PORT: "1", WORKD_TOKEN: "t", WORKD_MY_OWN_SECRET: "s" };
    expect((await load("role: all", env)).warnings).toEqual([
      'WORKD_REDIS_NAMESPCE is not read; did you mean "WORKD_REDIS_NAMESPACE"?',
      'WORKD_PORT is not read; did you mean "WORKD_HTTP_PORT"?',
    ]);
  });

  test("a workd.yaml in the project's root is pointed out", async () => {
    write("project/workd.yaml", "role: api");
    const { warnings } = await loadConfig({ env: {}, cwd: join(cwd, "project") });
    expect(warnings).toEqual(["workd.yaml is not read; move it to config/workd.yaml, or pass --config workd.yaml"]);
  });
});
