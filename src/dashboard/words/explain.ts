// The plain answer to "why is this not running?"
import type { WorkInfo } from "../../work/replies.ts";
import { chainLink, listLink, workLink } from "../links.ts";
import { between, count, duration, relative, title } from "./format.ts";

export interface Reason {
  /** For a table's cell. */
  brief: string;
  full: string;
  /** Where to look next, or to mend it. */
  link?: { text: string; href: string };
}

const HOSTS = { text: "See hosts", href: "#/hosts" };
const QUEUES = { text: "See queues", href: "#/queues" };

/** Why the work is where it is. Waiting work has one reason for each thing that holds it back. */
export function explain(work: WorkInfo, now: number): Reason[] {
  if (work.state === "RUNNING") return [running(work, now)];
  if (work.state === "SUCCEEDED") return [succeeded(work)];
  if (work.state === "FAILED" || work.state === "CANCELLED") return [broken(work)];
  if (work.waitingFor.length > 0) return work.waitingFor.map((hold) => held(hold, work, now));
  return [
    {
      brief: "Waiting its turn",
      full: "Nothing holds it back. It starts as soon as a host has room, after due work that is older or has a higher priority.",
      link: HOSTS,
    },
  ];
}

function running({ host, startedAt, attempts, foreground }: WorkInfo, now: number): Reason {
  const time = duration(Math.max(1, Math.floor((now - Date.parse(startedAt ?? "")) / 1000)) * 1000);
  const marked = foreground ? ` It is marked as long-running${foreground.title ? `: ${foreground.title}` : ""}.` : "";
  return {
    brief: foreground?.title ?? `On ${host}`,
    full: `Attempt ${attempts} has been running on ${host} for ${time}.${marked}`,
  };
}

function succeeded({ lastRun, attempts }: WorkInfo): Reason {
  if (!lastRun) return { brief: "Succeeded", full: "It succeeded." };
  const took = between(lastRun.startedAt, lastRun.finishedAt);
  const tries = attempts > 1 ? `, on attempt ${attempts}` : "";
  return { brief: `Took ${took}${tries}`, full: `It succeeded on ${lastRun.host} in ${took}${tries}.` };
}

function broken({ error, state, attempts, id }: WorkInfo): Reason {
  if (!error) return { brief: title(state), full: `${title(state)}.` };
  const full: Record<string, string> = {
    failure: "The worker reported a failure.",
    exception: "The worker threw an exception.",
    attempts_exhausted: `It was given up after ${count(attempts, "attempt")}.`,
    timeout: "It ran past its timeout too often.",
    crashed: "Its process or host died under it too often.",
    invalid_input: "Its input, merged with its prerequisites' outputs, does not fit the worker's schema.",
    too_large: "Its output or merged input is larger than limits.data allows.",
    prerequisite_failed: "Work that it depends on failed. Retrying that work brings this one back too.",
    prerequisite_cancelled: "Work that it depends on was cancelled. Retrying that work brings this one back too.",
    cancelled: "It was cancelled.",
    replaced: "Newer work took its unique name.",
  };
  const cause = error.cause === id ? undefined : error.cause;
  return {
    brief: cause !== undefined || state === "CANCELLED" ? title(error.code) : error.message,
    full: full[error.code] ?? `${title(error.code)}.`,
    link: cause === undefined ? undefined : { text: "See where it began", href: workLink(cause) },
  };
}

function held(hold: string, work: WorkInfo, now: number): Reason {
  const { queue, worker, after, chain, trigger, concurrency, constraints } = work;
  const [kind, condition] = hold.split(":");
  switch (kind) {
    case "prerequisites":
      return {
        brief: `After ${count(after.length, "prerequisite")}`,
        full: `It waits for ${after.length === 1 ? "its prerequisite" : `all ${count(after.length, "prerequisite")}`} to succeed.`,
        link: chain === null ? undefined : { text: "See the chain", href: chainLink(chain) },
      };
    case "schedule":
      return scheduled(work, now);
    case "trigger":
      return { brief: "Waiting for a change", full: `It waits for a change to ${trigger?.uris.join(" or ")}.` };
    case "constraint":
      return {
        brief: `Needs ${condition}`,
        full: `It needs the condition “${condition}”, which no live host meets.`,
        link: HOSTS,
      };
    case "host": {
      const together = constraints.length > 0 ? `, while meeting ${constraints.join(" and ")}` : "";
      return {
        brief: "No host for it",
        full: `No live host has the worker “${worker}” and serves the queue “${queue}”${together}.`,
        link: HOSTS,
      };
    }
    case "paused":
      return { brief: "Queue paused", full: `Its queue, “${queue}”, is paused.`, link: QUEUES };
    case "concurrency": {
      const key = concurrency ? `, or its key “${concurrency.key}” (limit ${concurrency.limit}),` : "";
      return {
        brief: "Concurrency limit",
        full: `The queue “${queue}”${key} already has as many runs as it allows.`,
        link: { text: "See what is running", href: listLink({ state: "RUNNING", queue: key ? undefined : queue }) },
      };
    }
    case "rate_limit":
      return { brief: "Rate limit", full: `The queue “${queue}” has reached its rate limit for now.`, link: QUEUES };
    case "previous_run":
      return {
        brief: "Previous run ending",
        full: "An earlier run, of this work or of one it replaced, is still ending.",
      };
    case "storage":
      return { brief: "Redis is full", full: "Redis is short of memory or of disk. No run starts until room is made." };
    default:
      return { brief: title(hold), full: `It waits for: ${hold}.` };
  }
}

function scheduled({ nextRunAt, lastRun, periodic, attempts }: WorkInfo, now: number): Reason {
  const when = nextRunAt !== null && Date.parse(nextRunAt) > now ? relative(nextRunAt, now) : "now";
  if (attempts > 0 && lastRun) {
    const ending = lastRun.stopReason === "timeout" ? "timed out" : "did not succeed";
    return { brief: `Retry ${when}`, full: `Attempt ${lastRun.attempt} ${ending}. The next is due ${when}.` };
  }
  if (periodic) return { brief: `Due ${when}`, full: `Its next period is due ${when}.` };
  return { brief: `Due ${when}`, full: `It is scheduled for later, and falls due ${when}.` };
}
