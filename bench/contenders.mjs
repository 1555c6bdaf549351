// workd and the baseline behind one interface. Each has a Redis of its own, with the same settings.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { FlowProducer, Queue } from "bullmq";
import { TOKEN } from "./load.mjs";
import { defer, freePort, launch, ready, startRedis, temporaryFolder, until } from "./processes.mjs";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

export const WORKD = here("../dist/cli/main.js");
/** 100 bytes as JSON. */
export const INPUT = { text: "x".repeat(89) };
export const NOOP = { worker: "noop", input: INPUT };
const CONCURRENCY = 100;

function caller(port) {
  return async (method, path, body) => {
    const headers = { authorization: `Bearer ${TOKEN}`, ...(body && { "content-type": "application/json" }) };
    const reply = await fetch(`http://127.0.0.1:${port}${path}`, { method, headers, body: JSON.stringify(body) });
    if (!reply.ok) throw new Error(`${method} ${path}: ${await reply.text()}`);
    return reply.json();
  };
}

/** Stores `count` works, in batches. */
export async function fill({ call }, count, requestOf = () => NOOP) {
  for (let done = 0; done < count; done += 1000) {
    const work = Array.from({ length: Math.min(1000, count - done) }, (_, n) => requestOf(done + n));
    await call("POST", "/v1/chains", { work });
  }
}

/** With `workers: 0`, work is stored but not run. `program` is another build of workd. */
export async function workd({ fsync = "everysec", processes = 1, workers = 1, program = WORKD } = {}) {
  const [redis, port, tcpPort, dir] = [await startRedis(fsync), await freePort(), await freePort(), temporaryFolder()];
  const config = {
    http: { port, processes },
    tcp: { port: tcpPort },
    redis: { url: `redis://127.0.0.1:${redis.port}` },
    handlers: here("handlers"),
    auth: { tokens: [{ name: "bench", token: TOKEN, role: "admin" }] },
    log: { requests: false },
    workers: { processes: 1, concurrency: CONCURRENCY },
    host: { conditions: { gpu: false } },
  };
  writeFileSync(join(dir, "workd.json"), JSON.stringify(config));
  const serve = (role, main = program) =>
    launch(process.execPath, [main, "serve", "--config", "workd.json", "--role", role], { cwd: dir });
  let daemon = serve("all");
  await ready(port);
  if (workers === 0) {
    // That start has declared the workers.
    await daemon.stop("SIGTERM");
    daemon = serve("api");
    await ready(port);
  }

  const call = caller(port);
  const finish = async (chain) => {
    const { work } = await call("POST", "/v1/chains", chain);
    const { state } = await call("GET", `/v1/work/${work.at(-1).id}?wait=5m&data=false`);
    if (state !== "SUCCEEDED") throw new Error(`the chain ended ${state}`);
  };
  return {
    port,
    tcpPort,
    redis,
    call,
    pids: [daemon.pid],
    serve,
    stop: () => daemon.stop("SIGTERM"),
    pause: () => call("POST", "/v1/queues/default/pause"),
    resume: () => call("POST", "/v1/queues/default/resume"),
    succeeded: async () => (await call("GET", "/v1/stats")).states.SUCCEEDED,
    outputs: async () => (await call("GET", "/v1/work?limit=1000")).work.map(({ output }) => output),
    line: (length) => finish({ steps: Array(length).fill(NOOP) }),
    fanIn: (width) => finish({ steps: [Array(width).fill(NOOP), NOOP] }),
    async clear() {
      await call("DELETE", "/v1/work?all=true");
      await call("POST", "/v1/prune");
      // A prune keeps the Idempotency-Keys, and the baseline's FLUSHALL does not.
      for await (const keys of redis.client.scanStream({ match: "*:receipt:*", count: 5000 })) {
        if (keys.length > 0) await redis.client.del(keys);
      }
    },
  };
}

export async function baseline({ fsync = "everysec", processes = 1, workers = 1 } = {}) {
  const [redis, port] = [await startRedis(fsync), await freePort()];
  const servers = [launch(process.execPath, [here("baseline/server.mjs"), redis.port, port, processes])];
  for (let n = 0; n < workers; n++)
    servers.push(launch(process.execPath, [here("baseline/worker.mjs"), redis.port, CONCURRENCY / workers]));
  const options = { connection: { host: "127.0.0.1", port: redis.port } };
  const [queue, flows] = [new Queue("default", options), new FlowProducer(options)];
  defer(() => Promise.all([queue.close(), flows.close()]));
  await ready(port);
  await until("the workers", async () => (await queue.getWorkersCount()) >= workers);

  const step = (children) => ({ name: "noop", queueName: "default", data: INPUT, children });
  const finish = async (flow) => {
    const { job } = await flows.add(flow);
    await until("the flow", () => job.isCompleted(), 5);
  };
  return {
    port,
    redis,
    pids: servers.map(({ pid }) => pid),
    call: caller(port),
    pause: () => queue.pause(),
    resume: () => queue.resume(),
    succeeded: () => queue.getCompletedCount(),
    outputs: async () => (await queue.getCompleted(0, 999)).map(({ returnvalue }) => returnvalue),
    line: (length) => finish(Array.from({ length: length - 1 }).reduce((below) => step([below]), step())),
    fanIn: (width) => finish(step(Array.from({ length: width }, () => step()))),
    clear: () => redis.client.flushall("SYNC"),
  };
}
