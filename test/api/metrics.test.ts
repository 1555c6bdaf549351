import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { Durations } from "../../src/api/metrics/family.ts";
import { ROUTES } from "../../src/api/rest/routes.ts";
import { send } from "../server/support.ts";
import { type Daemon, startDaemon } from "../support/daemon.ts";
import { freePort } from "../support/net.ts";
import { startRedis } from "../support/redis.ts";
import { dialRpc, documented, fenced, LATER, rows, WORKERS } from "./support.ts";

let redis: Awaited<ReturnType<typeof startRedis>>;
let api: Daemon;
let worker: Daemon;
let port: number;

beforeAll(async () => {
  [redis, port] = [await startRedis(), await freePort()];
  const host = { name: "one", conditions: { gpu: false } };
  [api, worker] = await Promise.all([
    startDaemon({ redis, args: ["--role", "api"], config: { http: { processes: 2 }, tcp: { port } } }),
    startDaemon({ redis, args: ["--role", "worker"], config: { host }, files: WORKERS }),
  ]);
});
afterAll(() => Promise.all([api?.close(), worker?.close(), redis?.close()]));

const LABEL = /([a-zA-Z_]\w*)="((?:[^"\\\n]|\\["\\n])*)"/g;
const SAMPLE = new RegExp(
  `^(?<name>workd_[a-z_]+)(?:\\{(?<labels>${LABEL.source}(?:,${LABEL.source})*)\\})? (?<value>\\d+(?:\\.\\d+)?(?:e[+-]\\d+)?)$`,
);

/** Reads the text format, and fails on whatever it forbids. */
function parseMetrics(text) {
  const types = new Map();
  const samples = new Map();
  expect(text.endsWith("\n")).toBe(true);
  for (const block of text.trim().split("\n\n")) {
    const [help, type, ...lines] = block.split("\n");
    const [, family, kind] = /^# TYPE (\w+) (counter|gauge|histogram)$/.exec(type);
    expect([types.has(family), help.startsWith(`# HELP ${family} `), family.endsWith("_total")]).toEqual([
      false,
      true,
      kind === "counter",
    ]);
    types.set(family, kind);
    const names = kind === "histogram" ? ["_bucket", "_sum", "_count"].map((end) => family + end) : [family];
    let bucket: { bound: number; value: number };
    for (const line of lines) {
      const { name, labels: pairs = "", value } = SAMPLE.exec(line)?.groups ?? {};
      const labels = Object.fromEntries([...pairs.matchAll(LABEL)].map(([, key, text]) => [key, text]));
      const sample = {
        family,
        name,
        labels,
        value: Number(value),
        bound: Number(labels.le?.replace("Inf", "Infinity")),
      };
      if (!names.includes(name) || samples.has(name + pairs)) throw new Error(`bad or repeated sample: ${line}`);
      if (labels.le && bucket && (sample.bound <= bucket.bound || sample.value < bucket.value))
        throw new Error(`out of order: ${line}`);
      if (name.endsWith("_count")) expect([bucket.bound, bucket.value]).toEqual([Infinity, sample.value]);
      if (!name.endsWith("_sum")) bucket = labels.le && sample;
      samples.set(name + pairs, sample);
    }
  }
  const all = (name, wanted = {}) =>
    [...samples.values()].filter(
      (one) => one.name === name && Object.entries(wanted).every(([key, value]) => one.labels[key] === value),
    );
  const sum = (name, wanted) => all(name, wanted).reduce((total, { value }) => (total ?? 0) + value, undefined);
  return { types, samples, all, sum };
}

/** Each on a connection of its own, so that the processes take turns. */
const fresh = (daemon, path) => send(daemon.port, path, { agent: false });
const scrape = async (daemon) => parseMetrics((await fresh(daemon, "/metrics")).text);

test("a histogram counts a value in its own bucket and all above", () => {
  const durations = new Durations([10, 1000]);
  for (const ms of [-1, 10, 11, 2000]) durations.add(ms);
  expect(durations.samples("t", {}).map(({ metricName, labels, value }) => [labels.le ?? metricName, value])).toEqual([
    ["0.01", 2],
    ["1", 3],
    ["+Inf", 4],
    ["t_sum", 2.021],
    ["t_count", 4],
  ]);
});

test("the role worker serves only its three routes", async () => {
  const others = [...ROUTES, ...["/openapi.json", "/docs", "/ui/"].map((path) => ({ method: "GET", path }))];
  for (const { method, path } of others)
    expect([path, (await worker.request(method, path)).status]).toEqual([path, 404]);
  for (const path of ["/healthz", "/readyz"]) expect((await worker.request("GET", path)).status).toBe(200);
  expect((await worker.request("GET", "/metrics")).headers.get("content-type")).toBe(
    "text/plain; version=0.0.4; charset=utf-8",
  );
});

test("runs are counted by outcome and timed, on the daemon that ran them", async () => {
  const requests = [
    { worker: "echo", delay: "1h" },
    { worker: "fail" },
    { worker: "sleep", input: { ms: 120 } },
    { worker: "sleep", input: { ms: 60_000 } },
  ];
  const ids = await Promise.all(requests.map((request) => api.enqueue({ ...request, queue: "timed" })));
  ids.push(await api.enqueue({ worker: "sleep", queue: "timed", after: [ids[0]] }));
  await api.call("POST", `/v1/work/${ids[0]}/run`);
  await api.running(ids[3]);
  await api.call("DELETE", `/v1/work/${ids[3]}`);
  await expect.poll(async () => (await scrape(worker)).sum("workd_runs_total")).toBe(5);
  const { all, sum } = await scrape(worker);
  const ended = all("workd_runs_total", { queue: "timed" }).filter(({ value }) => value > 0);
  expect(ended.map(({ labels }) => `${labels.worker} ${labels.outcome}`).sort()).toEqual([
    "echo success",
    "fail failure",
    "sleep dropped",
    "sleep rejected",
    "sleep success",
  ]);
  expect(sum("workd_run_duration_seconds_sum", { worker: "sleep" })).toBeGreaterThan(0.1);
  expect([sum("workd_run_wait_seconds_bucket", { le: "60" }), sum("workd_run_duration_seconds_count")]).toEqual([4, 4]);
  expect((await scrape(api)).sum("workd_runs_total")).toBeUndefined();
});

test("every role reports the namespace's work, backlog and conditions", async () => {
  await api.enqueue({ ...LATER, queue: "later" });
  await api.call("POST", "/v1/queues/behind/pause");
  await api.enqueue({ worker: "echo", queue: "behind" });
  await api.enqueue({ worker: "echo", queue: "unmet", constraints: ["gpu"] });
  await api.call("PUT", "/v1/hosts/one/conditions/charging", { met: false });
  for (const daemon of [api, worker]) {
    for (const queue of ["behind", "unmet"])
      await expect
        .poll(async () => (await scrape(daemon)).sum("workd_oldest_due_age_seconds", { queue }))
        .toBeGreaterThan(0);
    const { sum, all } = await scrape(daemon);
    expect(all("workd_work", { queue: "later" }).map(({ value }) => value)).toEqual([1, 0, 0, 0, 0, 0]);
    expect([
      sum("workd_oldest_due_age_seconds", { queue: "later" }),
      sum("workd_queue_paused"),
      sum("workd_hosts"),
    ]).toEqual([0, 1, 1]);
    expect(sum("workd_host_condition", { host: "one", condition: "charging" })).toBe(0);
  }
});

test("whichever process answers counts the requests of all, by route pattern", async () => {
  for (let n = 0; n < 10; n++) await fresh(api, `/nowhere/${n}`);
  // Which process takes a connection is the cluster's choice, so this goes on until each has taken some.
  let sent = 0;
  await expect
    .poll(async () => {
      for (let n = 0; n < 10; n++) await fresh(api, `/v1/work/no-${sent++}/logs`);
      return (await scrape(api)).all("workd_http_requests_total", { route: "/v1/work/{id}/logs" });
    })
    .toHaveLength(2);
  await (await dialRpc(port)).ask("anybody's text");
  await api.work(await api.enqueue(LATER), "?wait=1");
  for (let n = 0; n < 4; n++) {
    const { all, sum } = await scrape(api);
    expect(all("workd_http_requests_total", { route: "/v1/work/{id}/logs", status: "404" })).toHaveLength(2);
    expect([
      sum("workd_http_requests_total", { route: "/v1/work/{id}/logs" }),
      sum("workd_http_requests_total", { route: "other" }),
    ]).toEqual([sent, 10]);
    expect(sum("workd_rpc_requests_total", { method: "other", code: "not_found" })).toBe(1);
    const gets = { route: "/v1/work/{id}", method: "GET" };
    expect(sum("workd_http_requests_total", gets) - sum("workd_http_request_duration_seconds_count", gets)).toBe(1);
  }
});

test("the manual lists every metric with its type and labels, and its alerts use only those", async () => {
  const served = new Map();
  for (const { samples, types } of [await scrape(api), await scrape(worker)]) {
    for (const {
      family,
      labels: { le, ...labels },
    } of samples.values())
      served.set(family, [family, types.get(family), Object.keys(labels).join(", ")]);
  }
  expect(
    rows("metrics", /^workd_/)
      .map((row) => row.slice(0, 3))
      .sort(),
  ).toEqual([...served.values()].sort());
  const used = parse(fenced("metrics", "yaml")[1]).groups[0].rules.flatMap(({ expr }) => expr.match(/workd_\w+/g));
  expect(used.filter((name) => !served.has(name))).toEqual([]);
});

test("no counter falls when a process is slow to answer, or is replaced", async () => {
  const highest = new Map();
  async function counters(text) {
    const metrics = parseMetrics(text);
    for (const [series, { family, value }] of metrics.samples) {
      if (metrics.types.get(family) === "gauge") continue;
      if (value < highest.get(series)) throw new Error(`${series} fell from ${highest.get(series)} to ${value}`);
      highest.set(series, value);
    }
    return metrics.sum("workd_processes");
  }
  const both = async () => [
    await counters((await fresh(api, "/metrics")).text),
    await counters((await fresh(worker, "/metrics")).text.replaceAll("http-1", "worker-http")),
  ];
  expect(await both()).toEqual([2, 2]);
  const { dispatcher } = worker.pids();
  process.kill(dispatcher, "SIGSTOP");
  onTestFinished(() => void process.kill(dispatcher, "SIGCONT"));
  expect(await both()).toEqual([2, 1]);
  process.kill(dispatcher, "SIGCONT");
  expect(await both()).toEqual([2, 2]);
  process.kill(api.pids().http[0], "SIGKILL");
  // Node's cluster loses a connection that it hands to a process whose death it has not yet noticed.
  await expect.poll(() => api.output).toContain("SIGKILL");
  await expect
    .poll(
      () =>
        fresh(api, "/metrics").then(
          ({ text }) => text,
          () => "",
        ),
      { interval: 200 },
    )
    .toContain('process="http-3"');
  expect(await both()).toEqual([2, 2]);
});

test("while Redis is away, metrics say so and keep what needs no Redis, and requests get their documented 503", async () => {
  const { request } = await documented(api);
  await redis.kill();
  const [{ sum }, ...refused] = await Promise.all([
    scrape(worker),
    request("POST", "/v1/work", LATER),
    request("GET", "/readyz"),
  ]);
  expect([sum("workd_redis_up"), sum("workd_work"), sum("workd_runs_total")]).toEqual([0, undefined, 5]);
  expect(sum("workd_probed_condition", { condition: "gpu" })).toBe(0);
  expect(refused.map(({ status }) => status)).toEqual([503, 503]);
});
