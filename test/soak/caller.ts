// What a story can do. Each call is journalled once it is acknowledged.
import { setTimeout as sleep } from "node:timers/promises";
import type { Client } from "./client.ts";
import { NARROW } from "./fleet.ts";
import { isFinished, type Journals, now, sightingOf, type Work } from "./journals.ts";
import type { Random } from "./random.ts";

export type Caller = ReturnType<typeof callerFor>;

/** `name` is the story's own, and starts its ids and keys. */
export function callerFor(name: string, client: Client, journals: Journals, random: Random) {
  let count = 0;
  const fresh = () => `${name}-${count++}`;
  const withDefaults = ({ plan = {}, ...fields }) => ({ worker: "io", input: { plan }, ...fields });

  function note(id: string, request, { sentAt, ackedAt }, implied: Partial<Work> = {}): Work {
    const { input, after, merger, maxAttempts, delay, periodic, concurrency, queue, unique, constraints } = request;
    const limits = {
      ...(concurrency && { [`key ${concurrency.key}`]: concurrency.limit }),
      ...(queue === "narrow" && { "queue narrow": NARROW }),
      ...(unique && { [`name ${unique.name}`]: 1 }),
    };
    const host = constraints?.includes("gpu") ? "all" : undefined;
    const work = { id, sentAt, ackedAt, input, after, merger, maxAttempts, delay, periodic, limits, host, ...implied };
    journals.works.push(work);
    return work;
  }

  const kept = new Set<string>();

  return {
    name,
    random,

    /** `implied` is what its unique policy should make of the request. */
    async enqueue(fields = {}, implied?: Partial<Work>): Promise<Work> {
      const byId = !fields.unique && random.chance(0.5);
      const request = withDefaults(byId ? { ...fields, id: fresh() } : fields);
      const reply = await client.send("POST", "/v1/work", request, byId ? undefined : fresh());
      return note(request.id ?? reply.body.id, request, reply, implied);
    },

    /** Under `keep`, many receipts name one work. */
    async enqueueOrKeep(fields): Promise<void> {
      const request = withDefaults({ ...fields, unique: { name, policy: "keep" } });
      const reply = await client.send("POST", "/v1/work", request, fresh());
      // The work may stem from another request than the one that is answered first.
      const sentAt = Number.NEGATIVE_INFINITY;
      if (!kept.has(reply.body.id)) note(reply.body.id, request, { ...reply, sentAt }, { kept: name });
      kept.add(reply.body.id);
    },

    /** A member's `after` holds the places of earlier members. */
    async chain(members): Promise<Work[]> {
      const byId = random.chance(0.5);
      const work = members.map(({ after, ...fields }, n) =>
        withDefaults({ ...fields, ref: `#${n}`, id: byId ? fresh() : undefined, after: after?.map((m) => `#${m}`) }),
      );
      const reply = await client.send("POST", "/v1/chains", { work }, byId ? undefined : fresh());
      const ids = work.map(({ id }, n) => id ?? reply.body.work[n].id);
      return work.map((request, n) => note(ids[n], request, reply, { after: members[n].after?.map((m) => ids[m]) }));
    },

    /** Gives periodic work a new input, by the unique policy `update`. */
    async update(work: Work, plan): Promise<void> {
      const request = withDefaults({ plan, periodic: work.periodic, unique: { name, policy: "update" } });
      const { body, sentAt, ackedAt } = await client.send("POST", "/v1/work", request, fresh());
      if (body.id !== work.id) throw new Error(`an update of ${work.id} gave ${JSON.stringify(body)}`);
      work.update = { input: request.input, sentAt, ackedAt };
    },

    async cancel({ id }: Work): Promise<void> {
      const { body, sentAt, ackedAt } = await client.send("DELETE", `/v1/work/${id}`);
      journals.cancels.push({ ids: [id], code: "cancelled", sentAt, ackedAt });
      journals.sightings.push(sightingOf(body));
    },

    /** Cancels by the story's name as a tag, which `works` bear. False if a copy of the request may still arrive. */
    async cancelTagged(works: Work[]): Promise<boolean> {
      const { tries, sentAt, ackedAt } = await client.send("DELETE", `/v1/work?tag=${name}`);
      journals.cancels.push({ ids: works.map(({ id }) => id), code: "cancelled", sentAt, ackedAt });
      return tries === 1;
    },

    replaced({ id }: Work, { sentAt, ackedAt }: Work): void {
      journals.cancels.push({ ids: [id], code: "replaced", sentAt, ackedAt });
    },

    async until({ id }: Work, holds: (info) => unknown) {
      for (const since = now(); ; await sleep(300)) {
        const info = await client.get(`/v1/work/${id}`);
        if (isFinished(info)) journals.sightings.push(sightingOf(info));
        if (holds(info)) return info;
        if (client.patience.isOver(since)) throw new Error(`${holds} never held for ${JSON.stringify(info)}`);
      }
    },
  };
}
