// Applies random sequences of operations to the real ledger and to model.ts. For a longer search, set MODEL_RUNS, and
// MODEL_SEED for another.
import assert from "node:assert/strict";
import fc from "fast-check";
import { afterAll, beforeAll, expect, test } from "vitest";
import { Problem } from "../../src/work/problem.ts";
import { HOUR } from "../../src/work/time.ts";
import { startRedis } from "../support/redis.ts";
import { audit, keysOfWork } from "./audit.ts";
import { Model, QUEUE_LIMITS, Refusal, TRIGGER } from "./model.ts";
import { failure, openWorld, retry, stopped, success } from "./world.ts";

const RUNS = Number(process.env.MODEL_RUNS ?? 40);
const SEED = Number(process.env.MODEL_SEED ?? 1);
const OUTCOMES = { success: success(), failure: failure(), retry: retry(), crashed: stopped("crashed") };
OUTCOMES.shutdown = stopped("shutdown");

const oneOf = fc.constantFrom;
const record = (fields) => fc.record(fields, { noNullPrototype: true });
/** Chooses among what exists when the step is reached. */
const pick = fc.nat(40);
const specOf = (every) =>
  record({
    every,
    queue: oneOf("default", "default", "narrow"),
    tags: fc.subarray(["x", "y"]),
    delay: oneOf(0, 0, 0, 0, 1, 2),
    priority: oneOf(0, 0, 5, -5),
    key: oneOf(undefined, "k", "k", "l"),
    limit: oneOf(1, 1, 2),
    gpu: oneOf(false, false, false, true),
    watches: oneOf(false, false, false, false, false, false, true),
    maxAttempts: oneOf(2, 3),
    keepFor: oneOf(0, 1, 100),
  });
const oneTime = specOf(oneOf(0));
const periodic = specOf(oneOf(2));
const uniqueOf = (...policies) =>
  fc.option(record({ name: oneOf("a", "b"), policy: oneOf(...policies) }), { nil: undefined, freq: 2 });
const unique = uniqueOf("keep", "replace", "append", "append", "appendOrReplace");
const member = record({
  spec: oneTime,
  outside: fc.array(pick, { maxLength: 1 }),
  inside: fc.array(pick, { maxLength: 3 }),
});
const filter = oneOf(
  { all: true },
  { tag: ["x"] },
  { tag: ["x", "y"], queue: ["narrow"] },
  { name: ["a"] },
  { state: ["RUNNING"] },
);

const WEIGHTED_STEPS = {
  plain: [4, { spec: oneTime, reuse: pick }],
  after: [4, { spec: oneTime, outside: fc.array(pick, { maxLength: 3 }), unique }],
  chain: [3, { members: fc.array(member, { minLength: 2, maxLength: 5 }), unique }],
  periodic: [1, { spec: periodic, unique: uniqueOf("keep", "replace", "update", "update") }],
  update: [3, { pick, spec: oneTime }],
  start: [10, { most: oneOf(1, 2, 9) }],
  end: [14, { pick, outcome: oneOf("success", "success", "success", "failure", "retry", "crashed", "shutdown") }],
  cancel: [2, { pick }],
  cancelIds: [1, { picks: fc.array(pick, { minLength: 1, maxLength: 3 }) }],
  cancelMatching: [1, { filter }],
  retry: [4, { pick }],
  runNow: [1, { pick }],
  pause: [1, { queue: oneOf("default", "narrow"), paused: oneOf(false, false, true) }],
  gpu: [1, { met: fc.boolean() }],
  change: [2, {}],
  advance: [3, { hours: oneOf(1, 1, 3) }],
  expire: [1, {}],
  prune: [1, {}],
};
const step = fc.oneof(
  ...Object.entries(WEIGHTED_STEPS).map(([kind, [weight, fields]]) => ({
    weight,
    arbitrary: record({ kind: fc.constant(kind), ...fields }),
  })),
);

function requestOf({ every, queue, tags, delay, priority, key, limit, gpu, watches, maxAttempts, keepFor }) {
  const { updateDelay, maxDelay } = TRIGGER;
  return {
    ...{ worker: "echo", queue, tags, priority, maxAttempts, delay: delay * HOUR, keepFor: keepFor * HOUR },
    backoff: { policy: "linear", delay: HOUR },
    periodic: every ? { every: every * HOUR } : undefined,
    concurrency: key && { key, limit },
    constraints: gpu ? ["gpu"] : [],
    trigger: watches ? { uris: ["in/"], updateDelay: updateDelay * HOUR, maxDelay: maxDelay * HOUR } : undefined,
  };
}

/** Both give the same answer, or refuse with the same code. */
async function agree(real, modelled) {
  const refusal = (error) => {
    if (error instanceof Problem) return { refused: error.code };
    if (error instanceof Refusal) return { refused: error.message };
    throw error;
  };
  assert.deepEqual(await real.catch(refusal), await (async () => modelled())().catch(refusal));
}

function stepsOn(world, model: Model) {
  const runs = new Map();
  let serial = 0;
  const among = (list, n) => list[n % list.length];
  const idsAt = (picks) => (model.works.length > 0 ? picks.map((n) => among(model.works, n).id) : []);
  const onWork =
    (act, isApt = () => true) =>
    (args) => {
      // Most picks go to work that the operation applies to; the rest find out whether it is refused.
      const apt = args.pick % 4 ? model.works.filter(isApt) : [];
      const work = among(apt.length > 0 ? apt : model.works, args.pick);
      return work && act(work, args);
    };

  async function enqueue({ spec, outside = [], unique }, id = `w${serial++}`) {
    const after = idsAt(outside);
    const ownId = unique?.policy === "update" ? undefined : id;
    const real = world.enqueue({ ...requestOf(spec), id: ownId, input: { serial: serial++ }, after, unique });
    const given = ownId ?? (await real.catch(() => ({ id }))).id;
    const answer = real.then(({ id, created }) => ({ created, first: id }));
    await agree(answer, () => model.enqueue([{ id: ownId ?? (model.find(given) ? id : given), spec, after }], unique));
  }

  return {
    // A few ids are used again and again, so that work meets its namesakes.
    plain: (args) => enqueue(args, args.reuse < 20 ? `r${args.reuse % 3}` : undefined),
    after: enqueue,
    periodic: enqueue,
    chain({ members: drawn, unique }) {
      const ids = drawn.map(() => `w${serial++}`);
      const members = drawn.map(({ spec, outside, inside }, n) => {
        const after = [...idsAt(outside), ...(n > 0 ? inside.map((one) => ids[one % n]) : [])];
        return { id: ids[n], spec, after };
      });
      const real = world.chain({ unique, work: members.map(({ spec, ...rest }) => ({ ...requestOf(spec), ...rest })) });
      const answer = real.then(({ created, work }) => ({ created, first: work[0].id }));
      return agree(answer, () => model.enqueue(members, unique));
    },
    update: onWork(
      (work, args) => {
        const spec = { ...args.spec, every: args.pick % 8 ? work.spec.every : 0 };
        const answer = world.update(work.id, requestOf(spec)).then(({ result }) => result);
        return agree(answer, () => model.update(work, spec));
      },
      ({ state }) => state === "ENQUEUED" || state === "RUNNING",
    ),
    async start({ most }) {
      const started = await world.host.claim(most);
      for (const run of started) {
        const work = model.startable().find(({ id }) => id === run.id);
        assert.ok(work, `${run.id} started out of turn`);
        runs.set(model.start(work), run);
      }
      if (started.length < most)
        assert.deepEqual(
          model.startable().map(({ id }) => id),
          [],
          "work was left waiting",
        );
    },
    async end({ pick, outcome }) {
      const run = among(model.runs, pick);
      if (!run) return;
      assert.equal((await runs.get(run).end(OUTCOMES[outcome])) === null, Boolean(run.cancelled));
      model.end(run, outcome);
    },
    cancel: onWork((work) => world.cancel(work.id).then(() => model.cancel([work], { byId: true }))),
    cancelIds({ picks }) {
      const id = idsAt(picks);
      const matches = model.works.filter((work) => id.includes(work.id));
      return id[0] && agree(world.cancelMatching({ id }), () => ({ cancelled: model.cancel(matches, { byId: true }) }));
    },
    cancelMatching({ filter }) {
      const allows = (wanted, ...values) => !wanted || values.some((value) => wanted.includes(value));
      const matches = model.works.filter(
        ({ spec, name, state }) =>
          allows(filter.tag, ...spec.tags) &&
          allows(filter.queue, spec.queue) &&
          allows(filter.name, name) &&
          allows(filter.state, state),
      );
      return agree(world.cancelMatching(filter), () => ({ cancelled: model.cancel(matches, { byId: false }) }));
    },
    retry: onWork(
      (work) =>
        agree(
          world.retry(work.id).then(() => {}),
          () => model.retry(work),
        ),
      ({ error, causes }) => error && !causes,
    ),
    runNow: onWork(
      (work) =>
        agree(
          world.runNow(work.id).then(() => {}),
          () => model.runNow(work),
        ),
      ({ state }) => state === "ENQUEUED",
    ),
    async pause({ queue, paused }) {
      await world[paused ? "pause" : "resume"](queue);
      model.paused[paused ? "add" : "delete"](queue);
    },
    async gpu({ met }) {
      await world.host.heartbeat({ conditions: { gpu: met } });
      model.hasGpu = met;
    },
    change: () => world.reportChanges(["in/file"]).then(() => model.change()),
    async advance({ hours }) {
      await world.advance(hours * HOUR);
      model.now += hours;
    },
    expire: () => world.expire().then(() => model.remove({ prune: false })),
    prune: () => agree(world.prune(), () => ({ pruned: model.remove({ prune: true }) })),
  };
}

async function compare(world, model: Model, epoch: number) {
  const infos = (await world.all({ data: false })).reverse();
  const real = infos.map(({ id, state, name, after, error, attempts, charges, generation, waitingFor, nextRunAt }) => ({
    ...{ id, state, name, after, attempts, charges, generation, waitingFor },
    error: error?.code,
    hasItsCause: error?.cause === undefined || Boolean(model.find(id)?.causes?.includes(error.cause)),
    // Real time moves too, but by far less than half an hour.
    nextRunAt: nextRunAt && Math.round((Date.parse(nextRunAt) - epoch) / HOUR),
  }));
  const modelled = model.works.map((work) => {
    const { id, state, name = null, error, attempts, charges, generation, dueAt, spec, fired, settlesAt = 0 } = work;
    return {
      ...{ id, state, name, attempts, charges, generation, error, hasItsCause: true },
      after: work.after.map((prerequisite) => prerequisite.id),
      waitingFor: model.waitingFor(work),
      nextRunAt: state === "ENQUEUED" ? Math.max(dueAt, spec.watches && !fired ? settlesAt : 0) : null,
    };
  });
  assert.deepEqual(real, modelled);
}

let redis: Awaited<ReturnType<typeof startRedis>>;
beforeAll(async () => {
  redis = await startRedis();
});
afterAll(() => redis.close());

async function check(sequence, budget) {
  const world = await openWorld(redis.url, { queues: QUEUE_LIMITS });
  try {
    const model = new Model();
    const steps = stepsOn(world, model);
    const epoch = Date.now() - 1000;
    await steps.gpu({ met: true });
    for (const { kind, ...args } of sequence) {
      if (budget) await world.setBudget(budget);
      await steps[kind](args);
      if (budget) await world.setBudget(null);
      await compare(world, model, epoch);
    }
    await audit(world.ledger);

    await steps.cancelMatching({ filter: { all: true } });
    await audit(world.ledger);
    while (model.runs.length > 0) await steps.end({ pick: 0, outcome: "success" });
    await steps.prune();
    assert.deepEqual([...(await keysOfWork(world.ledger)).keys()], []);
    await world.ledger.redis.flushall();
  } finally {
    world.close();
  }
}

test("the ledger agrees with a plain model, however little it may do in one call", {
  timeout: RUNS * 3000,
}, async () => {
  const sequences = fc.array(step, { maxLength: 70, size: "max" });
  const property = fc.asyncProperty(sequences, oneOf(null, 1, 8), check);
  expect(
    await fc.assert(property, { seed: SEED, numRuns: RUNS, endOnFailure: Boolean(process.env.CI) }),
  ).toBeUndefined();
});
