// Places a cron pattern's wall-clock times in a zone, across its clock changes.
import { DAY } from "../time.ts";
import { nextMatch, parsePattern } from "./pattern.ts";
import { firstClockChange, offsetAt } from "./zone.ts";

export interface Cron {
  cron: string;
  timezone: string;
  /** A day must match both of the pattern's day fields. Otherwise one is enough, if both are given. */
  bothDays?: boolean;
}

/**
 * The first time, strictly after `after`, at which a checked pattern fires. A wall-clock time that a clock change skips
 * fires at the change, and one that it repeats fires the first time only. A pattern that covers every hour of the day
 * follows real time instead: it fires whenever the clock shows a match.
 */
export function nextCronTime({ cron, timezone, bothDays = false }: Cron, after: number): number {
  const fields = parsePattern(cron);
  const followsRealTime = fields.hour.values.length === 24;
  // Starting from a day earlier finds a clock change whose repeated times `after` lies among.
  let from = Math.floor(after) - DAY;
  let offset = offsetAt(timezone, from);
  let notBefore = Math.floor(after);
  for (;;) {
    const match = nextMatch(fields, notBefore + offset, bothDays);
    if (match === undefined) throw new Error(`the cron pattern ${cron} never fires`);
    const time = match - offset;
    const near = Math.min(time, notBefore + 4 * DAY);
    const change = firstClockChange(timezone, offset, from, near);
    if (change === undefined && near === time) return time;
    if (change === undefined) {
      // Of the clock changes on the way to a distant match, only those just before it matter.
      notBefore = from = time - 2 * DAY;
      offset = offsetAt(timezone, from);
      continue;
    }
    const shift = offsetAt(timezone, change) - offset;
    if (!followsRealTime && change > after && time < change + shift) return change;
    const repeated = followsRealTime ? 0 : Math.max(0, -shift);
    notBefore = Math.max(notBefore, change + repeated - 1);
    from = change;
    offset += shift;
  }
}
