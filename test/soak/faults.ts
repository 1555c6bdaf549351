// What goes wrong. Each fault resolves once its cause is gone; recovering from it is up to the daemons.
import { setTimeout as sleep } from "node:timers/promises";
import { descendantsOf, signalAll } from "../support/processes.ts";
import { type Fleet, LEASE, type Member } from "./fleet.ts";
import type { Random } from "./random.ts";

interface Kind {
  /** Whom it can hit. With none, it hits Redis. */
  among?: "members" | "apis" | "hosts";
  strike(scene: Member & { redis: Fleet["redis"]; ms: number }): Promise<unknown>;
}

type Pids = ReturnType<Member["daemon"]["pids"]>;

const runnersOf = ({ dispatcher }: Pids) =>
  descendantsOf(dispatcher).flatMap(({ pid, command }) => (/\brunner\.js/.test(command) ? pid : []));

/** A process that an earlier fault took may not be back yet. */
async function find(daemon: Member["daemon"], choose: (pids: Pids) => number[]): Promise<number[]> {
  for (const deadline = Date.now() + 60_000; Date.now() < deadline; await sleep(100)) {
    const { exitCode, signalCode } = daemon.process;
    if ((exitCode ?? signalCode) !== null) throw new Error(`a daemon ended by itself:\n${daemon.output}`);
    const pids = choose(daemon.pids()).filter(Boolean);
    if (pids.length > 0) return pids;
  }
  throw new Error(`no process for ${choose}:\n${daemon.output}`);
}

async function lasting(ms: number, undo: () => unknown) {
  await sleep(ms);
  await undo();
}

function freeze(pids: number[], ms: number) {
  signalAll(pids, "SIGSTOP");
  return lasting(ms, () => signalAll(pids, "SIGCONT"));
}

const killing = (among: Kind["among"], choose: (pids: Pids) => number[]): Kind => ({
  among,
  strike: async ({ daemon }) => signalAll(await find(daemon, choose), "SIGKILL"),
});

const freezing = (among: Kind["among"], choose: (pids: Pids) => number[]): Kind => ({
  among,
  strike: async ({ daemon, ms }) => freeze(await find(daemon, choose), ms),
});

const restarting = (end: (daemon: Member["daemon"]) => Promise<unknown>): Kind => ({
  among: "members",
  async strike({ daemon, start, ms }) {
    await end(daemon);
    await lasting(ms, start);
  },
});

const KINDS = {
  "kill runners": killing("hosts", runnersOf),
  "kill dispatcher": killing("hosts", ({ dispatcher }) => [dispatcher]),
  "kill HTTP": killing("apis", ({ http }) => http),
  "freeze runners": freezing("hosts", runnersOf),
  "freeze dispatcher": freezing("hosts", ({ dispatcher }) => [dispatcher]),
  "freeze HTTP": freezing("apis", ({ http }) => http),
  "freeze daemon": freezing("members", ({ all }) => all),
  "kill daemon": restarting((daemon) => daemon.crash()),
  "kill supervisor": restarting((daemon) => daemon.stop("SIGKILL")),
  "stop daemon": restarting((daemon) => daemon.stop()),
  "kill Redis": { strike: ({ redis, ms }) => redis.kill().then(() => lasting(ms, redis.start)) },
  "freeze Redis": { strike: ({ redis, ms }) => freeze([redis.pid], ms) },
  "cut connections": { among: "members", strike: async ({ proxy }) => proxy.cut() },
  "hold traffic": { among: "members", strike: ({ proxy, ms }) => lasting(ms, proxy.hold()) },
  "swallow replies": { among: "members", strike: ({ proxy, ms }) => lasting(ms, proxy.swallowReplies()) },
} satisfies Record<string, Kind>;

export interface Fault {
  kind: keyof typeof KINDS | "lose host";
  target: Member["role"] | "redis";
  /** How long it lasts, if it is of a kind that does. */
  ms: number;
}

/** Every kind comes once before any comes again. Last, a host is lost for good, so that others must rescue its runs. */
export function drawFaults(count: number, fleet: Fleet, random: Random): Fault[] {
  const faults: Fault[] = [];
  while (faults.length < count - 1) {
    for (const [kind, { among }] of random.shuffle<[Fault["kind"], Kind]>(Object.entries(KINDS))) {
      const ms = random.chance(0.4) ? random.between(1.5 * LEASE, 2.2 * LEASE) : random.between(50, LEASE / 2);
      faults.push({ kind, target: among ? random.pick(fleet[among]).role : "redis", ms });
    }
  }
  return [...faults.slice(0, count - 1), { kind: "lose host", target: "worker", ms: 0 }];
}

export async function strike({ kind, target, ms }: Fault, fleet: Fleet): Promise<void> {
  const member = fleet.members.find(({ role }) => role === target);
  if (kind === "lose host") return member.daemon.crash();
  await KINDS[kind].strike({ ...member, redis: fleet.redis, ms });
}
