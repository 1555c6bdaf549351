// Most requests need no decision of the ledger's, and come in runs that differ only in their inputs. Such a run is
// stored by one `add`, which costs Redis much less than an `enqueue` for each.
import { LATE_SIZE } from "./batcher.ts";
import type { Ledger } from "./ledger.ts";
import type { Add, Enqueue, Member, Ops, Stored } from "./ops.ts";

type Reply = Ops["enqueue"][1];

interface Group {
  op: Add;
  size: number;
  reply: Promise<Ops["add"][1]>;
}

/** The characters that a work takes besides its input. */
const WORK_SIZE = 50;

export class Alike {
  readonly #ledger: Ledger;
  /** By what their works share: the groups that have room, and whose batch has not left. */
  readonly #open = new Map<string, Group>();

  constructor(ledger: Ledger) {
    this.#ledger = ledger;
  }

  /** As the ledger's `enqueue`, when that is unordered. */
  enqueue(op: Enqueue): Promise<Reply> {
    const { members, chain } = op;
    const [first] = members;
    if (first && !op.unique && !op.key && members.every(isPlain)) {
      const spec = JSON.stringify(first.spec);
      const answer = (reply: Ops["add"][1]): Reply => ("refused" in reply ? reply : receiptOf(op));
      if (!chain && spec.length + first.input.length < LATE_SIZE) return this.#join(op, first, spec).then(answer);
      if (members.every((member) => JSON.stringify(member.spec) === spec)) {
        return this.#ledger.call("add", additionOf(op, first), true).then(answer);
      }
    }
    return this.#ledger.call("enqueue", op, true);
  }

  #join(op: Enqueue, member: Member, spec: string): Group["reply"] {
    const key = op.registry + spec;
    const size = WORK_SIZE + member.input.length;
    const group = this.#open.get(key);
    if (!group || group.size + size > LATE_SIZE) return this.#begin(key, additionOf(op, member), spec.length + size);
    group.op.ids.push(member.id);
    group.op.inputs.push(member.input);
    group.size += size;
    return group.reply;
  }

  #begin(key: string, op: Add, size: number): Group["reply"] {
    const close = (): Add => {
      if (this.#open.get(key)?.op === op) this.#open.delete(key);
      return op;
    };
    const reply = this.#ledger.callLast("add", close, true);
    // In an outage a batch is refused without leaving.
    reply.catch(close);
    this.#open.set(key, { op, size, reply });
    return reply;
  }
}

function isPlain({ ownId, ref, after, spec }: Member): boolean {
  return !ownId && ref === undefined && !after && !spec.periodic && !spec.trigger;
}

function additionOf({ members, chain, registry, maxQueues }: Enqueue, { spec }: Member): Add {
  const [ids, inputs] = [members.map(({ id }) => id), members.map(({ input }) => input)];
  return { spec, ids, inputs, chain, registry, maxQueues };
}

function receiptOf({ members, chain }: Enqueue): Stored {
  return { chain, created: true, work: members.map(({ id }) => ({ id, state: "ENQUEUED" })) };
}
