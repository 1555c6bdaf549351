// Virtual time: the ledger's clock, put forward from one due time to the next.
import type { Claimed } from "../ledger/ops.ts";
import type { Engine } from "./engine.ts";

export interface Lull {
  /** The ids of the works whose runs were not waited for any longer. */
  running: string[];
  /** When more falls due. */
  nextAt: number | undefined;
}

/** Nothing but time makes a run outlast its patience, so the dispatcher is asked to look again this often. */
const LOOK_EVERY = 25;

/**
 * Resolves when all that is due has run. A slow run cannot be told from one that the test keeps going on purpose, so
 * each is waited for until it is `patience` old, and then left to go on.
 */
export async function settle(engine: Engine, patience: number): Promise<Lull> {
  const { dispatcher, ledger, runs, stopping, closed } = engine;
  const left = new Set<string>();
  const isLeft = ({ id, run }: Claimed["work"]): boolean => {
    // A stopped run ends within its grace, whatever its code does.
    if (stopping.has(run.id) || ledger.now() - run.startedAt < patience) return false;
    left.add(id);
    return true;
  };
  let hasChanged = true;
  const noteEnding = (id: string): void => {
    left.delete(id);
    hasChanged = true;
  };
  const looking = setInterval(() => dispatcher.wake(), LOOK_EVERY);
  runs.on("ended", noteEnding);
  try {
    let nextAt: number | undefined;
    // Only a claim made after the last ending knows what that ending unblocked or scheduled.
    while (hasChanged) {
      hasChanged = false;
      nextAt = await dispatcher.idle(closed, isLeft);
    }
    return { running: [...left], nextAt };
  } finally {
    clearInterval(looking);
    runs.off("ended", noteEnding);
  }
}

export async function advance(engine: Engine, ms: number, patience: number): Promise<Lull> {
  const { ledger } = engine;
  let lull = await settle(engine, patience);
  const end = ledger.now() + ms;
  for (let isLast = false; !isLast; ) {
    const next = Math.min(lull.nextAt ?? end, end);
    isLast = next === end;
    // In one batch, so that no run that falls due at this step can see work that has expired by then.
    await Promise.all([ledger.call("clock", { advance: Math.max(0, next - ledger.now()) }), expire(engine)]);
    lull = await settle(engine, patience);
  }
  await expire(engine);
  return lull;
}

async function expire({ ledger }: Engine): Promise<void> {
  while ((await ledger.call("expire", {})).more);
}
