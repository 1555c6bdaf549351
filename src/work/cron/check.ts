// Checks a cron schedule that a caller has sent.
import { invalid, messageOf, quote, type Warn } from "../problem.ts";
import { doubtSteps, foreignForm } from "./dialects.ts";
import { fieldsOf, nextMatch, parsePattern } from "./pattern.ts";
import type { Cron } from "./times.ts";
import { checkZone, doubtZone, misreadZone } from "./zone.ts";

/** Whether format 1 accepted the schedule and read it otherwise, so that it matters whether it is stored already. */
export function wasReadOtherwise(cron: string, timezone: string): boolean {
  return needsBothDays(cron) || (foreignForm(cron) ?? misreadZone(timezone)) !== undefined;
}

/**
 * Throws `invalid_request` unless the pattern fires. `field` names the object that holds it, such as `periodic`.
 * `stored` is the schedule that the work has now, which keeps its reading for as long as it is not changed.
 */
export function readCron(cron: string, timezone: string, field: string, warn: Warn, stored?: Cron): Cron {
  const [foreign, misread] = [foreignForm(cron), misreadZone(timezone)];
  const fault = foreign
    ? `${field}.cron: ${quote(cron)} cannot be taken as it is: ${foreign}`
    : misread && `${field}.timezone: ${misread}`;
  const bothDays = needsBothDays(cron);
  if (stored?.cron === cron && stored.timezone === timezone && (fault || (bothDays && !stored.bothDays))) {
    const change = fault || `${field}.cron: ${quote(cron)} needs both day fields to match, not either`;
    warn(`${field}: this schedule is already stored, and keeps the times that it has had. For a new one, ${change}`);
    return stored;
  }
  if (fault) throw invalid(fault);
  checkZone(timezone, `${field}.timezone`);
  checkFires(cron, bothDays, `${field}.cron: ${quote(cron)}`);
  const [steps, zone] = [doubtSteps(cron), doubtZone(timezone)];
  if (steps) warn(`${field}.cron: ${steps}`);
  if (zone) warn(`${field}.timezone: ${zone}`);
  return bothDays ? { cron, timezone, bothDays } : { cron, timezone };
}

/** As in crontab(5): a day must match both day fields if either begins with "*", and otherwise one is enough. */
function needsBothDays(cron: string): boolean {
  const [, , , day = "*", , weekday = "*"] = fieldsOf(cron);
  return [day, weekday].every((field) => !/^[*?]$/.test(field)) && (day.startsWith("*") || weekday.startsWith("*"));
}

function checkFires(cron: string, bothDays: boolean, subject: string): void {
  try {
    // The calendar repeats, so any starting point will do.
    if (nextMatch(parsePattern(cron), 0, bothDays) !== undefined) return;
  } catch (error) {
    const why = messageOf(error)
      .replace(/^.*cannot resolve alias.*/, "a word in it is not the name of a month or a weekday")
      .replace(/^Invalid range: (\S+), min.*/, "the range $1 runs backwards; write it as two, with a comma between");
    if (!why.includes("explicit day of month")) throw invalid(`${subject} is not a cron pattern: ${why}`);
  }
  throw invalid(`${subject} never fires, as none of its months has such a day`);
}
