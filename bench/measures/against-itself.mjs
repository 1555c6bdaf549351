// workd under a burden, against workd without it.
import { once } from "node:events";
import { connect } from "node:net";
import { compare, settings } from "../compare.mjs";
import { fill, NOOP, workd } from "../contenders.mjs";
import { hammer, httpRequest } from "../load.mjs";
import { defer, until, untilDone } from "../processes.mjs";
import { ENQUEUE, runBacklog, sustainedRate } from "./against-baseline.mjs";

const BATCH = 20_000;
/** Work that a round adds goes away by itself, so that the store stays at its size. */
const PASSING = { ...NOOP, queue: "passing", keepFor: 1 };

/** A tenth of the works are held by a constraint, the rest have SUCCEEDED, and each tag is on ten. */
async function stocked(size) {
  const contender = { ...(await workd()), size };
  const held = size / 10;
  const requestOf = (n) => ({
    ...NOOP,
    id: `w${n}`,
    tags: [`t${n % (size / 10)}`],
    constraints: n < held ? ["gpu"] : [],
  });
  await fill(contender, size, requestOf);
  await until("the stock", async () => (await contender.succeeded()) === size - held, 100);
  await contender.call("POST", "/v1/queues/passing/pause");
  return contender;
}

async function useStock(contender) {
  const { port, call, size } = contender;
  const { seconds } = settings;
  const passing = async () => (await call("GET", "/v1/queues")).queues.find(({ name }) => name === "passing").states;
  const gone = () => until("expiry", async () => Object.values(await passing()).every((count) => count === 0));
  // A stride that is prime to both sizes visits the whole store.
  const scattered = (n) => (n * 7919) % size;

  const enqueue = await hammer(port, httpRequest("POST", "/v1/work", PASSING), { count: BATCH });
  const startedAt = performance.now();
  await call("POST", "/v1/queues/passing/resume");
  await untilDone(() => passing().then(({ ENQUEUED, RUNNING }) => ENQUEUED + RUNNING));
  const run = BATCH / ((performance.now() - startedAt) / 1000);
  await call("POST", "/v1/queues/passing/pause");
  await gone();

  const get = await hammer(port, (n) => httpRequest("GET", `/v1/work/w${scattered(n)}`), { seconds });
  const query = await hammer(port, (n) => httpRequest("GET", `/v1/work?tag=t${scattered(n) % (size / 10)}`), {
    seconds,
  });
  await fill(contender, BATCH, (n) => ({ ...PASSING, id: `c${n}` }));
  const cancel = await hammer(port, (n) => httpRequest("DELETE", `/v1/work/c${n}`), { count: BATCH });
  await gone();
  return [enqueue.rate, run, get.rate, query.rate, cancel.rate];
}

async function observe(contender, count) {
  await fill(contender, count, (n) => ({ ...NOOP, id: `o${n}`, queue: "observed" }));
  for (let n = 0; n < count; n++) {
    const socket = connect(contender.port, "127.0.0.1").on("error", () => {});
    defer(() => socket.destroy());
    socket.write(httpRequest("GET", `/v1/events?id=o${n}`));
    const [head] = await once(socket, "data");
    if (!head.includes("event: work")) throw new Error(`no events: ${head}`);
  }
}

/** Each of 5,000 works has a lane to itself: one of 250 queues, and constraints of which no host meets the first. */
async function withHeldLanes() {
  const contender = await workd();
  const others = ["idle", "charging", "network", "unmetered", "batteryNotLow"];
  const constraintsOf = (n) => ["gpu", ...others.filter((_, bit) => n & (1 << bit))];
  await fill(contender, 5000, (n) => ({ ...NOOP, queue: `held${n % 250}`, constraints: constraintsOf(n / 250) }));
  return contender;
}

export const MEASURES = {
  async lanes() {
    // Unlike `clear`, this leaves the held work.
    const contenders = [await withHeldLanes(), await workd()].map((contender) => ({
      ...contender,
      clear: () => contender.call("POST", "/v1/prune"),
    }));
    await compare("5,000 held lanes against none: run a backlog, works/s", contenders, runBacklog);
    await compare("5,000 held lanes against none: POST to finished, works/s", contenders, sustainedRate);
  },
  async scale() {
    const names = ["enqueue", "run", "get", "tag query", "cancel"].map(
      (name) => `1,000,000 stored against 10,000: ${name}, a second`,
    );
    await compare(names, [await stocked(1_000_000), await stocked(10_000)], useStock);
  },
  async observers() {
    const contenders = [await workd({ workers: 0 }), await workd({ workers: 0 })];
    await observe(contenders[0], 1000);
    await compare("Enqueue with 1,000 observers against none, works/s", contenders, async ({ port, call }) => {
      const { rate } = await hammer(port, ENQUEUE, { seconds: settings.seconds });
      await call("DELETE", "/v1/work?queue=default");
      await call("POST", "/v1/prune");
      return rate;
    });
  },
};
