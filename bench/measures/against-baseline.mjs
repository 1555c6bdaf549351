// workd against fastify with BullMQ.
import { once } from "node:events";
import { connect } from "node:net";
import { availableParallelism } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { compare, quantile, settings } from "../compare.mjs";
import { baseline, fill, NOOP, workd } from "../contenders.mjs";
import { hammer, httpRequest, keyedRequests, lineReader, TOKEN } from "../load.mjs";
import { until, untilDone } from "../processes.mjs";

export const ENQUEUE = httpRequest("POST", "/v1/work", NOOP);
export const keyed = () => keyedRequests("POST", "/v1/work", NOOP);
export const BACKLOG = 30_000;

export const both = async (options) => [await workd(options), await baseline(options)];
const perSecond = (count, since) => count / ((performance.now() - since) / 1000);

async function enqueueRate(contender, request = keyed(), options = {}) {
  const { rate } = await hammer(options.port ?? contender.port, request, { seconds: settings.seconds, ...options });
  await contender.clear();
  return rate;
}

/** Works a second, and Redis's bytes for each finished one. */
export async function runBacklog(contender) {
  const memory = async () => Number(await contender.redis.info("used_memory"));
  const empty = await memory();
  await contender.pause();
  await fill(contender, BACKLOG);
  const startedAt = performance.now();
  await contender.resume();
  await untilDone(async () => BACKLOG - (await contender.succeeded()));
  const figures = [perSecond(BACKLOG, startedAt), ((await memory()) - empty) / BACKLOG];
  await contender.clear();
  return figures;
}

export async function sustainedRate(contender) {
  const { count, startedAt } = await hammer(contender.port, keyed(), { seconds: settings.seconds });
  await untilDone(async () => count - (await contender.succeeded()));
  const rate = perSecond(count, startedAt);
  await contender.clear();
  return rate;
}

async function idleLatency(contender) {
  const SAMPLES = 500;
  const socket = connect({ port: contender.port, host: "127.0.0.1", noDelay: true });
  await once(socket, "connect");
  for (let n = 0; n < SAMPLES; n++) {
    const input = { sentAt: String(process.hrtime.bigint()).padStart(20, "0"), text: "x".repeat(57) };
    socket.write(httpRequest("POST", "/v1/work", { worker: "stamp", input }));
    await once(socket, "data");
    await sleep(10);
  }
  socket.destroy();
  await until("the last run", async () => (await contender.succeeded()) === SAMPLES);
  const times = (await contender.outputs()).map(({ ns }) => ns / 1e6);
  await contender.clear();
  return [quantile(times, 0.5), quantile(times, 0.99)];
}

async function stepRates(contender) {
  const rates = [];
  for (const shape of [contender.line, contender.fanIn]) {
    const startedAt = performance.now();
    for (let n = 0; n < 3; n++) await shape(1000);
    rates.push(perSecond(3000, startedAt));
  }
  await contender.clear();
  return rates;
}

const LATENCIES = ["POST to handler when idle, p50 ms", "POST to handler when idle, p99 ms"];

export const MEASURES = {
  async enqueue() {
    const contenders = await both({ workers: 0 });
    await compare("Enqueue with an Idempotency-Key, works/s", contenders, enqueueRate);
    await compare("Enqueue without one, works/s", contenders, (contender) => enqueueRate(contender, ENQUEUE));
  },
  backlog: async () => compare(["Run a backlog, works/s", "Redis bytes per finished work"], await both(), runBacklog),
  sustained: async () => compare("POST to finished, works/s", await both(), sustainedRate),
  latency: async () => compare(LATENCIES, await both(), idleLatency),
  chains: async () => compare(["Chain of 1,000, steps/s", "Fan-in of 1,000, steps/s"], await both(), stepRates),
  async hello() {
    const request = httpRequest("GET", "/hello");
    const measure = async ({ port }) => (await hammer(port, request, { seconds: settings.seconds })).rate;
    await compare("Hello route, requests/s", await both({ workers: 0 }), measure);
  },
  async workers() {
    const contenders = [await workd(), await baseline({ workers: 2 })];
    await compare("Run a backlog, against two Worker processes, works/s", contenders, runBacklog);
  },
  async batch() {
    const request = httpRequest("POST", "/v1/chains", { work: Array(1000).fill(NOOP) });
    const measure = async (contender) => 1000 * (await enqueueRate(contender, request, { connections: 4 }));
    await compare(
      "Enqueue 1,000 a request on 4 connections, against addBulk, works/s",
      await both({ workers: 0 }),
      measure,
    );
  },
  async tcp() {
    const call = (method, params) => Buffer.from(`${JSON.stringify({ jsonrpc: "2.0", id: 1, method, params })}\n`);
    const greeting = call("auth", { token: TOKEN });
    const measure = (contender) =>
      contender.tcpPort
        ? enqueueRate(contender, call("enqueue", NOOP), { port: contender.tcpPort, reader: lineReader, greeting })
        : enqueueRate(contender, ENQUEUE);
    await compare("Enqueue over the job protocol, against HTTP, works/s", await both({ workers: 0 }), measure);
  },
  async cores() {
    const contenders = await both({ workers: 0, processes: availableParallelism() });
    await compare("Enqueue, one HTTP process per core, works/s", contenders, enqueueRate);
  },
  async fsync() {
    const always = (name) => `With appendfsync always: ${name}`;
    await compare(always("enqueue, works/s"), await both({ fsync: "always", workers: 0 }), enqueueRate);
    const contenders = await both({ fsync: "always" });
    await compare(always("run a backlog, works/s"), contenders, runBacklog);
    await compare(LATENCIES.map(always), contenders, idleLatency);
  },
};
