// The whole fault test: start a fleet, play load and faults, let it settle, and judge what happened.
import { mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { check, type Violation } from "./check/check.ts";
import { historyOf } from "./check/history.ts";
import { type Client, connectClient } from "./client.ts";
import { drawFaults, type Fault } from "./faults.ts";
import { type Fleet, LEASE, prepareFleet } from "./fleet.ts";
import { type Journals, now, readRuns, type Sighting, sightingOf } from "./journals.ts";
import { leakedKeys, leakedProcesses } from "./leaks.ts";
import { play } from "./load.ts";
import { observe } from "./observer.ts";
import { patienceOf } from "./patience.ts";
import { seeded } from "./random.ts";

export interface Scenario {
  seed: string;
  /** At least this many. */
  works: number;
  /** How many to draw, or the very ones. */
  faults: number | Fault[];
  /** How long nothing may move before it counts as stuck. */
  patience?: number;
  /** Runs instead of the built command. */
  program?: string;
}

export type Report = Awaited<ReturnType<typeof soak>>;

export async function soak({ seed, works, faults, program, ...rest }: Scenario) {
  const patience = patienceOf(rest.patience ?? 60_000);
  const began = now();
  const random = seeded(seed);
  const fleet = await prepareFleet(patience, program);
  const origins = fleet.apis.map(({ daemon }) => daemon.origin);
  const client = connectClient(origins, patience);
  const journals: Journals = { lease: LEASE, works: [], cancels: [], runs: [], sightings: [], finals: [] };
  const violations: Violation[] = [];
  const over = new AbortController();
  const complain = ({ message }: Error) => {
    violations.push({ rule: "served", detail: message });
    over.abort();
  };
  const observing = new AbortController();

  try {
    await Promise.all(fleet.members.map(({ start }) => start()));
    for (const origin of origins) void observe(origin, journals.sightings, observing.signal);
    const drawn = Array.isArray(faults) ? faults : drawFaults(faults, fleet, random.fork("faults"));
    const struck = await play({ fleet, client, journals, random, complain }, works, drawn, over.signal);
    await settle(client);
    observing.abort();
    journals.finals = await listAll(client);
    journals.runs = readRuns(fleet.journal);

    const leak = (what: string) => violations.push({ rule: "leaked", detail: what });
    for (const key of await leakedKeys(fleet, client)) leak(`the key ${key}`);
    for (const pid of await leakedProcesses(fleet, patience)) leak(`the process ${pid}`);
    return {
      seed,
      journals,
      faults: struck,
      violations: [...violations, ...loggedFaults(fleet), ...check(journals)],
      resent: client.resent,
      seconds: (now() - began) / 1000,
      logs: Object.fromEntries(fleet.members.map(({ role, daemon }) => [role, daemon.output])),
    };
  } finally {
    observing.abort();
    client.close();
    await fleet.close();
  }
}

/** Until no work is unfinished, or their number has stopped falling. */
async function settle(client: Client): Promise<void> {
  let [fewest, since] = [Number.POSITIVE_INFINITY, now()];
  for (; fewest > 0 && !client.patience.isOver(since); await sleep(200)) {
    const { ENQUEUED, RUNNING, BLOCKED } = (await client.get("/v1/stats")).states;
    if (ENQUEUED + RUNNING + BLOCKED < fewest) [fewest, since] = [ENQUEUED + RUNNING + BLOCKED, now()];
  }
}

async function listAll(client: Client): Promise<Sighting[]> {
  const all: Sighting[] = [];
  for (let cursor = ""; ; ) {
    const { work, next } = await client.get(`/v1/work?limit=1000${cursor}`);
    all.push(...work.map(sightingOf));
    if (next === null) return all;
    cursor = `&cursor=${next}`;
  }
}

/** A daemon that survives its own bug still has one. */
function loggedFaults({ members }: Fleet): Violation[] {
  return members.flatMap(({ role, daemon }) =>
    daemon.logs
      .filter(({ msg, err }) => msg === "uncaught exception" || /script failed|^TypeError/.test(err?.stack))
      .map((line) => ({ rule: "served", detail: `the daemon "${role}" logged ${JSON.stringify(line)}` })),
  );
}

export function summarize({ seed, journals, faults, violations, resent, seconds }: Report): string {
  const { works, runs, cancels, sightings, finals } = journals;
  // The wider these are, as on a busy machine, the more the rules on cancels and overlaps must let pass.
  const doubts = historyOf(journals)
    .runs.map((run) => run.claimedBefore - run.claimedAfter)
    .sort((a, b) => a - b);
  const doubt = (share: number) => doubts[Math.floor(share * doubts.length)]?.toFixed(0);
  const tally = (words: string[]) =>
    [...new Set(words)].sort().map((word) => `${word} ${words.filter((one) => one === word).length}`);
  const line = (name: string, words: string[]) => `${name}: ${words.length} (${tally(words).join(", ")})`;
  return [
    `seed ${seed}: ${works.length} works acknowledged, ${seconds.toFixed(0)} s`,
    line(
      "stored",
      finals.map(({ state }) => state),
    ),
    line(
      "runs",
      runs.map(({ outcome }) => outcome ?? "killed"),
    ),
    line(
      "faults",
      faults.map(({ kind }) => kind),
    ),
    `cancels: ${cancels.length}, requests resent: ${resent}, results observed: ${sightings.length}`,
    `claims dated to within ${doubt(0.5)} ms at the median, ${doubt(0.9)} ms at the 90th percentile`,
    violations.length > 0
      ? line(
          "violations",
          violations.map(({ rule }) => rule),
        )
      : "no violations",
  ].join("\n");
}

/** Writes the journals, the faults and the daemons' logs to a file, and returns its path. */
export function keepEvidence(report: Report): string {
  const file = join(mkdtempSync(join(tmpdir(), "workd-soak-")), "report.json");
  writeFileSync(file, JSON.stringify(report));
  return file;
}
