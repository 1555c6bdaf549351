import { expect, test } from "vitest";
import type { Journals, Run, Work } from "../journals.ts";
import { check } from "./check.ts";

const input = { plan: {} };
const work = (id: string, sentAt: number, more: Partial<Work> = {}) => ({
  id,
  sentAt,
  ackedAt: sentAt + 1,
  input,
  ...more,
});
const run = (id: string, runId: number, startedAt: number, more: Partial<Run> = {}): Run => ({
  ...{ id, runId, attempt: 1, host: "a", input },
  ...{ startedAt, endedAt: startedAt + 5, outcome: "success", ...more },
});
const succeeded = (id: string, runId: number) => ({ id, state: "SUCCEEDED", output: { [id]: runId, runId } });
const ended = (id: string, state: string, code?: string) => ({ id, state, output: null, code });

/** A parent that is retried and its child; two works under one key; one that is cancelled, and a fence after that. */
function sound() {
  const key = { limits: { "key k": 1 } };
  const works = {
    parent: work("parent", 0),
    child: work("child", 0, { after: ["parent"] }),
    first: work("first", 100, key),
    second: work("second", 100, key),
    doomed: work("doomed", 200),
    fence: work("fence", 220),
  };
  const runs = {
    retry: run("parent", 10, 10, { outcome: "retry" }),
    parent: run("parent", 20, 20, { attempt: 2 }),
    child: run("child", 30, 30, { input: { ...input, parent: 20, runId: 20 } }),
    first: run("first", 40, 110),
    second: run("second", 50, 120),
    doomed: run("doomed", 60, 205, { outcome: "stopped" }),
    fence: run("fence", 70, 230),
  };
  const finals = {
    ...Object.fromEntries(Object.keys(works).map((id) => [id, succeeded(id, runs[id].runId)])),
    doomed: ended("doomed", "CANCELLED", "cancelled"),
  };
  const cancels = [{ ids: ["doomed"], code: "cancelled", sentAt: 206, ackedAt: 208 }];
  return { works, runs, finals, cancels, sightings: [succeeded("parent", 20)] };
}

type Change = (journals: ReturnType<typeof sound>) => unknown;

function rulesBrokenBy(change: Change): string[] {
  const parts = sound();
  change(parts);
  const lists = Object.fromEntries(Object.entries(parts).map(([name, part]) => [name, Object.values(part)]));
  return [...new Set(check({ lease: 1000, ...lists } as Journals).map(({ rule }) => rule))];
}

const set = Object.assign;

test.for<[string, Change]>([
  ["sound journals", () => {}],
  [
    "a run that was claimed before its cancellation and starts after it",
    (j) => set(j.runs.doomed, { startedAt: 240, endedAt: 241 }),
  ],
  ["a run that was killed, and so never ended", (j) => set(j.runs.retry, { endedAt: undefined, outcome: undefined })],
  [
    "an overlap once the lease can have expired",
    (j) => {
      set(j.runs.first, { endedAt: 2000 });
      for (const id of ["second", "doomed", "fence"]) set(j.runs[id], { startedAt: 1200, endedAt: 1205 });
    },
  ],
])("the checker accepts %s", ([, change]) => {
  expect(rulesBrokenBy(change)).toEqual([]);
});

test.for<[string, string, Change]>([
  ["acknowledged work that is gone", "lost", (j) => delete j.finals.fence],
  ["work that is on no receipt", "duplicated", (j) => set(j.finals, { copy: succeeded("copy", 80) })],
  ["one work for two requests", "duplicated", (j) => set(j.works, { again: work("fence", 221) })],
  ["work that never finishes", "stuck", (j) => set(j.finals, { fence: ended("fence", "RUNNING") })],
  ["success with no run", "wrongState", (j) => delete j.runs.fence],
  ["success after a run that failed", "wrongState", (j) => set(j.runs.fence, { outcome: "failure" })],
  ["a cancellation that nobody asked for", "wrongState", (j) => j.cancels.pop()],
  [
    "success by a run that ended after its cancellation",
    "wrongState",
    (j) => set(j.runs.doomed, { outcome: "success" }) && set(j.finals, { doomed: succeeded("doomed", 60) }),
  ],
  [
    "a failure that is blamed on a sound prerequisite",
    "wrongState",
    (j) => set(j.finals, { child: ended("child", "FAILED", "prerequisite_failed") }),
  ],
  [
    "attempts that are exhausted too soon",
    "wrongState",
    (j) => {
      set(j.works.fence, { maxAttempts: 2 });
      set(j.runs.fence, { outcome: "retry" });
      set(j.finals, { fence: ended("fence", "FAILED", "attempts_exhausted") });
    },
  ],
  [
    "a run after the accepted one",
    "finishedTwice",
    (j) => set(j.runs, { late: run("fence", 80, 240, { attempt: 2 }) }),
  ],
  ["an observer who saw another result", "finishedTwice", (j) => j.sightings.push(succeeded("parent", 10))],
  ["finished work that is seen running", "finishedTwice", (j) => j.sightings.push(ended("parent", "RUNNING"))],
  [
    "two unfinished works under `keep`",
    "notKept",
    (j) => [j.works.first, j.works.second].map((w) => set(w, { kept: "n" })),
  ],
  ["a start before the prerequisite's end", "tooEarly", (j) => set(j.runs.parent, { endedAt: 31 })],
  ["a start before the delay is over", "tooEarly", (j) => set(j.works.fence, { delay: 50 })],
  ["a missing output", "wrongInput", (j) => set(j.runs.child, { input })],
  ["the output of a run that was not accepted", "wrongInput", (j) => set(j.runs.child.input, { parent: 10 })],
  ["a merge of the wrong kind", "wrongInput", (j) => set(j.works.child, { merger: "array" })],
  [
    "an input from before an update",
    "wrongInput",
    (j) => set(j.works.first, { update: { sentAt: 50, ackedAt: 51, input: {} } }),
  ],
  [
    "a claim after the cancellation",
    "afterCancel",
    (j) => set(j.runs.doomed, { runId: 80, startedAt: 240, endedAt: 241 }),
  ],
  [
    "a claim after an ancestor's cancellation",
    "afterCancel",
    (j) =>
      j.cancels.push({ ids: ["parent"], code: "cancelled", sentAt: 26, ackedAt: 27 }) &&
      set(j.runs.child, { runId: 45, startedAt: 112 }),
  ],
  ["a run on a host that lacks a condition", "wrongHost", (j) => set(j.works.fence, { host: "b" })],
  ["two starts of one claim", "repeated", (j) => set(j.runs, { twin: { ...j.runs.fence, attempt: 2 } })],
  ["an attempt that comes twice", "repeated", (j) => set(j.runs.parent, { attempt: 1 })],
  [
    "a period that runs twice",
    "repeated",
    (j) => {
      set(j.works.parent, { periodic: {} });
      for (const one of [j.runs.retry, j.runs.parent])
        set(one, { attempt: 1, scheduledAt: "2026-01-01T00:00:00.000Z" });
    },
  ],
  ["two runs of one work at once", "overlapping", (j) => set(j.runs.retry, { endedAt: 22 })],
  ["two runs under one key at once", "overlapping", (j) => set(j.runs.first, { endedAt: 122 })],
])("the checker rejects %s", ([, rule, change]) => {
  expect(rulesBrokenBy(change)).toContain(rule);
});
