// Ends all that a child has started. Its process group is not enough: `timeout` and shells with job control make groups
// of their own, and `setsid` makes a session. On Linux those are found through /proc; elsewhere only the group is.
import type { ChildProcess } from "node:child_process";
import { readdirSync } from "node:fs";
import { readKernelFile, readStatFields } from "./kernel-files.ts";
import { signalGroup } from "./watchdog.ts";

interface Stat {
  pid: number;
  parent: number;
  group: number;
  session: number;
  /** In clock ticks since the boot. With the id, it tells a process from a later one that has the same id. */
  startedAt: number;
  /** It has ended, and nobody has collected its status. */
  isDead: boolean;
}

/** Process ids wrap around, but not twice in this time. */
const SHORT_LIFE = 2000;

/** The descendants of a child that was spawned `detached`, and so leads a session. */
export class Descendants {
  readonly #child: ChildProcess;
  readonly #bornAt = performance.now();
  /** Those found so far, which may since have lost their parents. */
  readonly #known = new Map<number, number>();

  constructor(child: ChildProcess) {
    this.#child = child;
  }

  /**
   * Signals the child's session, and the children of any member. With `mark`, a line such as `NAME=value`, it also
   * signals every process that has that in its environment: those that have left both their session and their parent.
   */
  signal(signal: NodeJS.Signals, mark?: string): void {
    const found = this.#find(mark);
    signalGroup(this.#child, signal);
    for (const { pid } of found.filter(({ group }) => group !== this.#child.pid)) {
      try {
        process.kill(pid, signal);
      } catch {
        // It has ended, or has become another user's.
      }
    }
  }

  isAnyAlive(mark?: string): boolean {
    if (process.platform === "linux") return this.#find(mark).some(({ isDead }) => !isDead);
    try {
      return this.#child.pid !== undefined && process.kill(-this.#child.pid, 0);
    } catch {
      return false;
    }
  }

  /** Kills them, and again any that one of them has started meanwhile. */
  kill(mark?: string): void {
    for (let count = -1; count < this.#known.size; ) {
      count = this.#known.size;
      this.signal("SIGKILL", mark);
    }
  }

  #find(mark: string | undefined): Stat[] {
    const others = new Set(this.#candidates().flatMap(statOf));
    const found: Stat[] = [];
    const belongs = ({ pid, session, startedAt }: Stat): boolean =>
      session === this.#child.pid ||
      this.#known.get(pid) === startedAt ||
      (mark !== undefined && readKernelFile(`/proc/${pid}/environ`).split("\0").includes(mark));
    const take = (holds: (stat: Stat) => boolean): void => {
      for (const stat of others) if (holds(stat) && others.delete(stat)) found.push(stat);
    };
    take(belongs);
    for (const { pid, startedAt } of found) {
      this.#known.set(pid, startedAt);
      take(({ parent, session }) => parent === pid || session === pid);
    }
    return found;
  }

  /** A command that takes a millisecond must not pay for reading every process on the machine. */
  #candidates(): number[] {
    const [first = 0, last] = [this.#child.pid, Number(readKernelFile("/proc/loadavg").split(" ")[4])];
    if (Number.isNaN(last)) return [];
    const pids = readdirSync("/proc").map(Number).filter(Number.isInteger);
    return performance.now() - this.#bornAt < SHORT_LIFE && first <= last ? pids.filter((pid) => pid >= first) : pids;
  }
}

function statOf(pid: number): Stat[] {
  const fields = readStatFields(pid);
  if (!fields) return [];
  const [parent = 0, group = 0, session = 0] = fields.slice(1, 4).map(Number);
  return [{ pid, parent, group, session, startedAt: Number(fields[19]), isDead: fields[0] === "Z" }];
}
