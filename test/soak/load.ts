// Plays the load and the faults together, in rounds: each has its share of the works, and one fault in their midst.
import { setTimeout as sleep } from "node:timers/promises";
import { callerFor } from "./caller.ts";
import type { Client } from "./client.ts";
import { type Fault, strike } from "./faults.ts";
import type { Fleet } from "./fleet.ts";
import { type Journals, now } from "./journals.ts";
import type { Random } from "./random.ts";
import { drawStories, STORIES } from "./stories.ts";

export interface Stage {
  fleet: Fleet;
  client: Client;
  journals: Journals;
  random: Random;
  /** A story or a fault could not go on. */
  complain(error: Error): void;
}

const ROUND = 1000;
/** A round waits for the stories of the one this far back, so that a slow machine is not buried. */
const MOST_ROUNDS_OPEN = 8;
const FENCE_EVERY = 50;

/** Resolves to the faults, each with when it began and ended. Faults on different targets overlap. */
export async function play(stage: Stage, works: number, faults: Fault[], signal: AbortSignal) {
  const { fleet, client, journals, random, complain } = stage;
  const tell = async (kind: string, name: string) => {
    const own = random.fork(name);
    await sleep(own.between(0, ROUND));
    await STORIES[kind].tell(callerFor(name, client, journals, own)).catch(complain);
  };

  const done = new AbortController();
  const background = [layFences(stage, done.signal), flipConditions(stage, done.signal)];
  const rounds: Promise<unknown>[] = [];
  const underWay = new Map<Fault["target"], Promise<void>>();
  const struck: (Fault & { at: number; until: number })[] = [];
  const inflict = async (fault: Fault) => {
    const at = now();
    const striking = strike(fault, fleet).catch(complain);
    await (fault.target === "redis" ? client.patience.excuse(striking) : striking);
    struck.push({ ...fault, at, until: now() });
  };

  for (const [round, fault] of faults.entries()) {
    await Promise.all([rounds[round - MOST_ROUNDS_OPEN], underWay.get(fault.target)]);
    if (fault.kind === "lose host") {
      await Promise.all(underWay.values());
      await Promise.all(fleet.members.map(({ ready }) => ready()))
        .then(() => strandOn(fault.target, stage))
        .catch(complain);
    }
    if (signal.aborted) break;
    const kinds = drawStories(works / faults.length, random.fork(round));
    rounds.push(Promise.all(kinds.map((kind, n) => tell(kind, `${kind}.${round}.${n}`))));
    await sleep(0.7 * ROUND);
    underWay.set(fault.target, inflict(fault));
    await sleep(0.3 * ROUND);
  }
  await Promise.all([...rounds, ...underWay.values()]);
  done.abort();
  await Promise.all(background);
  return struck;
}

/** Gives a host a run that ends only with that host, and then lets the other hosts take such work too. */
async function strandOn(target: Fault["target"], { fleet, client, journals, random }: Stage) {
  const { enqueue, until } = callerFor("stranded", client, journals, random.fork("stranded"));
  fleet.hosts.find(({ role }) => role === target).daemon.write("chosen");
  const work = await enqueue({ plan: { ms: 3_600_000, rerunMs: 0 }, constraints: ["chosen"] });
  await until(work, ({ attempts }) => attempts > 0);
  for (const { daemon } of fleet.hosts) daemon.write("chosen");
}

/** A steady trickle of work that jumps the line, by whose run ids the checker dates all other claims. */
async function layFences({ client, journals, random, complain }: Stage, signal: AbortSignal) {
  const { enqueue } = callerFor("fence", client, journals, random.fork("fence"));
  const sent: Promise<unknown>[] = [];
  for (; !signal.aborted; await sleep(FENCE_EVERY)) sent.push(enqueue({ expedited: true }).catch(complain));
  await Promise.all(sent);
}

/** The condition `lit` comes and goes on each host, and is met in the end. */
async function flipConditions({ fleet, random }: Stage, signal: AbortSignal) {
  const flipping = fleet.hosts.map(async ({ role, daemon }) => {
    const own = random.fork(`lit on ${role}`);
    const wait = (most: number) => sleep(own.between(300, most), true, { signal }).catch(() => false);
    for (daemon.write("lit"); await wait(2500); daemon.write("lit")) {
      daemon.remove("lit");
      await wait(1500);
    }
  });
  await Promise.all(flipping);
}
