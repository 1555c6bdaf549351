// The rules of work, as plainly as they can be put: no indexes, no counters, nothing done in steps. Time is in hours.
import { MAX_INTERRUPTIONS } from "./world.ts";

/** Queues not named here have no limit. */
export const QUEUE_LIMITS = { narrow: { concurrency: 2 } };
export const TRIGGER = { updateDelay: 1, maxDelay: 2 };

export class Refusal extends Error {}

const isBroken = ({ state }) => state === "FAILED" || state === "CANCELLED";
const isFinished = (work) => work.state === "SUCCEEDED" || isBroken(work);
const hasSucceeded = ({ state }) => state === "SUCCEEDED";

export class Model {
  now = 0;
  /** Oldest first. */
  works = [];
  /** Every run whose code has not ended: { work, queue, key, name, cancelled, replaced }. */
  runs = [];
  paused = new Set();
  hasGpu = true;

  /** `members` put prerequisites first. Their `after` holds ids. */
  enqueue(members, { name, policy } = {}) {
    if (members.some(({ id }) => this.find(id))) throw new Refusal("id_conflict");
    const named = this.works.filter((work) => name && work.name === name);
    const unfinished = named.filter((work) => !isFinished(work));
    const leaves = named.filter((work) => !work.inner);
    if (policy === "keep" && unfinished.length > 0) return { created: false, first: unfinished[0].id };
    if (policy === "update" && unfinished.length > 0) {
      this.update(unfinished[0], members[0].spec);
      return { created: false, first: unfinished[0].id };
    }
    const appends =
      named.length > 0 && (policy === "append" || (policy === "appendOrReplace" && !leaves.some(isBroken)));
    if (appends && leaves.some(({ spec }) => spec.every)) throw new Refusal("kind_mismatch");
    const isMember = (id) => members.some((member) => member.id === id);
    if (members.some(({ after }) => after.some((id) => !isMember(id) && this.find(id).spec.every))) {
      throw new Refusal("invalid_request");
    }

    for (const { id, spec, after } of members) {
      const prerequisites = after.map((one) => this.find(one));
      if (appends && !after.some(isMember)) prerequisites.push(...leaves);
      this.#create({ id, spec, name, after: [...new Set(prerequisites)] });
    }
    if (name && !appends) {
      this.#cancel(unfinished, "replaced");
      for (const work of named) Object.assign(work, { name: undefined, left: true });
      for (const run of this.runs) if (run.cancelled && run.name === name) run.replaced = true;
    }
    return { created: true, first: members[0].id };
  }

  find(id) {
    return this.works.find((work) => work.id === id);
  }

  update(work, spec) {
    if (!work.spec.every !== !spec.every) throw new Refusal("kind_mismatch");
    if (isFinished(work)) return "NOT_APPLIED";
    const moves = spec.delay !== work.spec.delay && work.state === "ENQUEUED" && !work.backingOff;
    if (!spec.watches) Object.assign(work, { changedAt: undefined, settlesAt: undefined });
    Object.assign(work, { spec, generation: work.generation + 1, reordered: true });
    if (moves && !work.periods) work.dueAt = work.anchor + spec.delay;
    else if (moves) work.dueAt = this.#periodAfter(work, work.dueAt <= this.now ? work.lastRunAt : this.now);
    return work.state === "RUNNING" ? "APPLIED_FOR_NEXT_RUN" : "APPLIED_IMMEDIATELY";
  }

  waitingFor(work) {
    if (work.state !== "ENQUEUED" && work.state !== "BLOCKED") return [];
    const { queue, key, limit, gpu } = work.spec;
    const count = (holds) => this.runs.filter(holds).length;
    const reasons = {
      prerequisites: work.state === "BLOCKED",
      schedule: work.state === "ENQUEUED" && work.dueAt > this.now,
      trigger: work.spec.watches && !work.fired && !(work.settlesAt <= this.now),
      "constraint:gpu": gpu && !this.hasGpu,
      paused: this.paused.has(queue),
      concurrency:
        count((run) => run.queue === queue) >= QUEUE_LIMITS[queue]?.concurrency ||
        (key && count((run) => run.key === key) >= limit),
      previous_run: count((run) => run.work.id === work.id || (run.replaced && run.name === work.name)) > 0,
    };
    return Object.keys(reasons).filter((reason) => reasons[reason]);
  }

  /** The works of which the next to start must be one. */
  startable() {
    const ready = this.works.filter((work) => work.state === "ENQUEUED" && this.waitingFor(work).length === 0);
    const isPlain = (work) => !work.reordered && !work.spec.watches;
    const precedes = (a, b) =>
      a.spec.priority === b.spec.priority
        ? isPlain(a) && isPlain(b) && a.dueAt < b.dueAt
        : a.spec.priority > b.spec.priority;
    // Queues take turns at a key. While it is another queue's turn, work that needs the key holds back nothing.
    const mayLackKey = ({ spec }) =>
      spec.key && ready.some((one) => one.spec.key === spec.key && one.spec.queue !== spec.queue);
    const holdsBack = (first, work) =>
      first.spec.queue === work.spec.queue &&
      precedes(first, work) &&
      (!mayLackKey(first) || (first.spec.key === work.spec.key && first.spec.limit === work.spec.limit));
    return ready.filter((work) => !ready.some((other) => holdsBack(other, work)));
  }

  start(work) {
    if (work.spec.watches && work.fired !== "taken") {
      Object.assign(work, { fired: "taken", changedAt: undefined, settlesAt: undefined });
    }
    Object.assign(work, { state: "RUNNING", attempts: work.attempts + 1, backingOff: false });
    const run = { work, queue: work.spec.queue, key: work.spec.key, name: work.name };
    this.runs.push(run);
    return run;
  }

  end(run, outcome) {
    const { work } = run;
    this.runs = this.runs.filter((other) => other !== run);
    if (run.cancelled) return;
    work.lastRunAt = this.now;
    if (outcome === "success") this.#conclude(work);
    else if (outcome === "failure") this.#conclude(work, "failure");
    else if (outcome === "crashed" && ++work.interruptions >= MAX_INTERRUPTIONS) this.#conclude(work, "crashed");
    else if (outcome !== "retry") this.#enqueue(work, this.now);
    else if (++work.charges >= work.spec.maxAttempts) this.#conclude(work, "attempts_exhausted");
    else {
      this.#enqueue(work, Math.min(this.now + work.charges, this.#periodAfter(work, this.now)));
      work.backingOff = true;
    }
  }

  /** Returns how many works that cancelled. */
  cancel(matches, { byId }) {
    const before = this.works.filter(isFinished).length;
    this.#cancel(byId ? matches : matches.filter((work) => !isFinished(work)), "cancelled");
    return this.works.filter(isFinished).length - before;
  }

  retry(work) {
    const mayReturn = (one) => !one.left && one.after.every((prerequisite) => this.works.includes(prerequisite));
    if (!isBroken(work) || !mayReturn(work) || !work.after.every(hasSucceeded)) throw new Refusal("wrong_state");
    const revive = (one) => {
      Object.assign(one, { state: "BLOCKED", error: undefined, causes: undefined, charges: 0, interruptions: 0 });
      for (const next of this.#dependents(one)) {
        if (next.causes && mayReturn(next) && !next.after.some(isBroken)) revive(next);
      }
    };
    revive(work);
    this.#enqueue(work, this.now);
    this.runNow(work);
  }

  runNow(work) {
    if (work.state !== "ENQUEUED") throw new Refusal("wrong_state");
    Object.assign(work, { dueAt: Math.min(work.dueAt, this.now), backingOff: false });
    if (work.spec.watches) work.fired ??= "waived";
  }

  change() {
    for (const work of this.works) {
      const listens = work.spec.every ? !isFinished(work) : work.state === "ENQUEUED" && !work.fired;
      if (!work.spec.watches || !listens || work.settlesAt <= this.now) continue;
      work.changedAt ??= this.now;
      work.settlesAt = Math.min(this.now + TRIGGER.updateDelay, work.changedAt + TRIGGER.maxDelay);
    }
  }

  /** Returns how many works that removed. */
  remove({ prune }) {
    const isOver = (work) => isFinished(work) && (prune || work.finishedAt + work.spec.keepFor <= this.now);
    const gone = this.works.filter((work) => isOver(work) && this.#dependents(work).every(isFinished));
    this.works = this.works.filter((work) => !gone.includes(work));
    return gone.length;
  }

  #create(fields) {
    const work = { ...fields, state: "BLOCKED", attempts: 0, charges: 0, interruptions: 0, generation: 0 };
    this.works.push(Object.assign(work, { anchor: this.now, periods: 0 }));
    for (const prerequisite of work.after) if (work.name && prerequisite.name === work.name) prerequisite.inner = true;
    const state = ["FAILED", "CANCELLED"].find((one) => work.after.some((other) => other.state === one));
    const doomers = work.after.filter((one) => one.state === state);
    if (state)
      this.#inherit(
        work,
        state,
        doomers.flatMap(({ causes, id }) => causes ?? [id]),
      );
    else this.#unblock(work);
  }

  #unblock(work) {
    if (work.state !== "BLOCKED" || !work.after.every(hasSucceeded)) return;
    work.anchor = this.now;
    this.#enqueue(work, this.now + work.spec.delay);
  }

  #enqueue(work, dueAt) {
    Object.assign(work, { state: "ENQUEUED", dueAt, reordered: false });
  }

  #periodAfter({ anchor, spec: { every, delay } }, time) {
    if (!every) return Infinity;
    let next = anchor + delay;
    while (next <= time) next += every;
    return next;
  }

  #conclude(work, error) {
    if (work.spec.every) {
      Object.assign(work, { attempts: 0, charges: 0, interruptions: 0, fired: undefined });
      work.periods++;
      this.#enqueue(work, this.#periodAfter(work, this.now));
    } else if (error) {
      this.#finish(work, "FAILED", error);
      this.#doom([work], "FAILED");
    } else {
      this.#finish(work, "SUCCEEDED");
      for (const dependent of this.#dependents(work)) this.#unblock(dependent);
    }
  }

  #finish(work, state, error?) {
    for (const run of this.runs) if (run.work === work) run.cancelled = true;
    if (work.state === "RUNNING") work.lastRunAt = this.now;
    Object.assign(work, { state, error, finishedAt: this.now, backingOff: false });
  }

  #cancel(starts, error) {
    for (const work of starts) if (!isFinished(work)) this.#finish(work, "CANCELLED", error);
    this.#doom(starts, "CANCELLED");
  }

  /** Where several works begin a cancellation at once, any that is an ancestor may be named as the cause. */
  #doom(starts, state) {
    const reach = starts.map((start) => ({ start, descendants: this.#descendants(start) }));
    for (const work of this.works.filter((one) => !isFinished(one))) {
      const causes = reach.filter(({ descendants }) => descendants.has(work)).map(({ start }) => start.id);
      if (causes.length > 0) this.#inherit(work, state, causes);
    }
  }

  #inherit(work, state, causes) {
    this.#finish(work, state, `prerequisite_${state.toLowerCase()}`);
    work.causes = causes;
  }

  #dependents(work) {
    return this.works.filter(({ after }) => after.includes(work));
  }

  #descendants(work) {
    const found = new Set(this.#dependents(work));
    for (const one of found) for (const next of this.#dependents(one)) found.add(next);
    return found;
  }
}
