// The load: short stories of what one caller does, drawn by their weights.
import { setTimeout as sleep } from "node:timers/promises";
import type { Caller } from "./caller.ts";
import { LEASE } from "./fleet.ts";
import { isFinished, type Work } from "./journals.ts";
import type { Random } from "./random.ts";

export interface Story {
  weight: number;
  /** The fewest that it enqueues. */
  works: number;
  tell(caller: Caller): Promise<unknown>;
}

const backoff = { policy: "linear", delay: 30 };
const brief = (random: Random) => ({ ms: random.pick([0, 0, 5, 40]) });
/** Long enough to be caught running by what its story does next. */
const lingering = (random: Random) => ({ ms: random.between(0, 300), deaf: random.chance(0.3) });
const pause = (random: Random) => sleep(random.between(0, 200));

/** The prerequisites of each member, by their places. */
const SHAPES = [
  [[], [0], [1], [2], [3], [4]],
  [[], [0], [0], [0], [3, 1, 2], [4]],
  [[], [], [0, 1], [1, 0], [2, 3], [0, 4]],
  // Wide enough for the outputs to be read apart from the claim.
  [...Array(10).fill([]), [9, 8, 7, 6, 5, 4, 3, 2, 1, 0]],
];

function graph(random: Random, fields: () => object) {
  return random.pick(SHAPES).map((after) => ({
    ...(after.length > 0 && { after, merger: random.pick([undefined, "overwrite", "array", "none"]) }),
    ...fields(),
  }));
}

const single = (weight: number, fields: (random: Random) => object): Story => ({
  weight,
  works: 1,
  tell: ({ enqueue, random }) => enqueue(fields(random)),
});

/** Its later runs outlast a lease, so that the result of a first run that was given up for lost arrives during one. */
const slow = single(4, (random) => ({ plan: { ms: random.between(400, 1200), rerunMs: 1.25 * LEASE } }));

export const STORIES: Record<string, Story> = {
  slow,
  plain: single(50, (random) => ({ plan: brief(random), queue: random.pick(["default", "other"]) })),
  delayed: single(4, (random) => ({ delay: random.between(100, 1500) })),
  failing: single(3, (random) => ({ plan: { ending: random.pick(["failure", "exception"]) } })),
  retrying: single(8, (random) => ({ plan: { retries: random.between(1, 3) }, backoff })),
  hopeless: single(2, (random) => ({ plan: { ending: random.pick(["retry", "exception"]) }, maxAttempts: 3, backoff })),
  cpu: single(3, (random) => ({ worker: "cpu", plan: brief(random) })),
  command: single(1, (random) => ({
    worker: "command",
    plan: { ms: random.between(0, 300), retries: random.pick([0, 0, 1]), ending: random.pick(["success", "failure"]) },
    backoff,
  })),
  constrained: single(6, (random) => ({
    plan: { ms: random.between(0, 200) },
    constraints: random.pick([["lit"], ["gpu"], ["gpu", "lit"]]),
  })),
  narrow: single(3, (random) => ({ plan: brief(random), queue: "narrow" })),
  keyed: {
    weight: 3,
    works: 4,
    tell({ enqueue, random, name }) {
      const concurrency = random.pick([1, 2]) === 1 ? { key: name, limit: 1 } : { key: "shared", limit: 2 };
      const queues = ["default", "default", "other", "narrow"];
      return Promise.all(
        queues.map((queue) => enqueue({ plan: { ms: concurrency.limit === 1 ? 100 : 10 }, concurrency, queue })),
      );
    },
  },
  chain: {
    weight: 12,
    works: 6,
    async tell({ chain, enqueue, random }) {
      const plan = () => random.pick([...Array(20).fill(brief(random)), { retries: 1 }, { ending: "failure" }]);
      const members = await chain(graph(random, () => ({ plan: plan(), backoff })));
      if (random.chance(0.3)) await enqueue({ after: [members.at(-1).id, members[0].id] });
    },
  },
  cancelById: {
    weight: 2,
    works: 6,
    async tell({ chain, cancel, random }) {
      const members = await chain(graph(random, () => ({ plan: lingering(random) })));
      await pause(random);
      await cancel(random.pick(members));
    },
  },
  cancelByTag: {
    weight: 1,
    works: 6,
    async tell({ chain, cancelTagged, enqueue, random, name }) {
      const fields = () => ({ plan: lingering(random), tags: [name], delay: random.pick([0, 0, 400, 3_600_000]) });
      const members = await chain(graph(random, fields));
      await pause(random);
      if (await cancelTagged(members)) await enqueue({ tags: [name] });
    },
  },
  keep: {
    weight: 2,
    works: 1,
    tell({ enqueueOrKeep, random }) {
      const plan = lingering(random);
      return Promise.all([0, 0, 100, 400].map((ms) => sleep(ms).then(() => enqueueOrKeep({ plan }))));
    },
  },
  replace: {
    weight: 2,
    works: 3,
    async tell({ enqueue, replaced, random, name }) {
      let last: Work | undefined;
      for (let n = 0; n < 3; n++, await pause(random)) {
        const next = await enqueue({ plan: lingering(random), unique: { name, policy: "replace" } });
        if (last) replaced(last, next);
        last = next;
      }
    },
  },
  append: {
    weight: 2,
    works: 3,
    async tell({ enqueue, random, name }) {
      let last: Work | undefined;
      for (let n = 0; n < 3; n++) {
        const plan = random.chance(0.15) ? { ending: "failure" } : brief(random);
        const merger = random.pick([undefined, "overwrite"]);
        const implied = { after: last && [last.id], merger: merger ?? "none" };
        last = await enqueue({ plan, merger, unique: { name, policy: "append" } }, implied);
      }
    },
  },
  appendOrReplace: {
    weight: 1,
    works: 3,
    async tell({ enqueue, until, random, name }) {
      const unique = { name, policy: "appendOrReplace" };
      await until(await enqueue({ plan: { ending: "failure" }, unique }), isFinished);
      const fresh = await enqueue({ plan: lingering(random), unique });
      await enqueue({ unique }, { after: [fresh.id], merger: "none" });
    },
  },
  periodic: {
    weight: 1,
    works: 1,
    async tell({ enqueue, update, until, cancel, random, name }) {
      const periodic = random.pick([{ every: 150 }, { every: 400 }, { cron: "* * * * * *" }]);
      const work = await enqueue({ plan: { ms: 10 }, periodic, unique: { name, policy: "update" } });
      const { lastRun } = await until(work, (info) => info.lastRun?.outcome === "success");
      await update(work, { ms: 20 });
      await until(work, (info) => info.lastRun.outcome === "success" && info.lastRun.startedAt > lastRun.startedAt);
      await cancel(work);
    },
  },
};

const DECK = Object.entries(STORIES).flatMap(([kind, { weight }]) => Array<string>(weight).fill(kind));

/** Kinds of stories that come to `works` or more. Some are slow, so that a fault always has runs to hit. */
export function drawStories(works: number, random: Random): string[] {
  const kinds = Array<string>(6).fill("slow");
  for (let sum = kinds.length; sum < works; sum += STORIES[kinds.at(-1)].works) kinds.push(random.pick(DECK));
  return kinds;
}
