// Cron schedules. cron-parser finds wall-clock times, in a UTC that never changes its clocks; this file places them in
// the zone, because the library's own handling of clock changes drops some runs and delays others.
import { createRequire } from "node:module";
import type { CronExpression } from "cron-parser";
import { invalid, messageOf, quote } from "./problem.ts";
import { DAY } from "./time.ts";
import { checkZone, firstClockChange, offsetAt } from "./zone.ts";

const NICKNAMES = ["@yearly", "@annually", "@monthly", "@weekly", "@daily", "@midnight", "@hourly"];
const FIELDS = ["second", "minute", "hour", "dayOfMonth", "month", "dayOfWeek"] as const;
const MAX_CACHED = 1000;
const expressions = new Map<string, CronExpression>();
/** By zone and pattern, the last answer: a search costs up to a millisecond, and a batch repeats its schedules. */
const answers = new Map<string, { after: number; time: number }>();

/** Throws `invalid_request` unless the pattern fires. `field` names the object that holds both, such as `periodic`. */
export function checkCron(pattern: string, timezone: string, field: string): void {
  if (answers.has(keyOf(pattern, timezone))) return;
  checkZone(timezone, `${field}.timezone`);
  const neverFires = `${field}.cron: ${quote(pattern)} never fires, as none of its months has such a day`;
  let expression: CronExpression;
  try {
    expression = parse(pattern);
  } catch (error) {
    if (messageOf(error).includes("explicit day of month")) throw invalid(neverFires);
    throw invalid(`${field}.cron: ${quote(pattern)} is not a cron pattern: ${messageOf(error)}`);
  }
  // The calendar repeats, so any starting point will do.
  expression.reset(new Date(0));
  if (!expression.hasNext()) throw invalid(neverFires);
}

/**
 * The first time, strictly after `after`, at which a checked pattern fires. A wall-clock time that a clock change skips
 * fires at the change, and one that it repeats fires the first time only. A pattern that covers every hour of the day
 * follows real time instead: it fires whenever the clock shows a match.
 */
export function nextCronTime(pattern: string, timezone: string, after: number): number {
  const key = keyOf(pattern, timezone);
  const known = answers.get(key);
  if (known && known.after <= after && after < known.time) return known.time;
  const time = search(pattern, timezone, after);
  if (answers.size >= MAX_CACHED) answers.clear();
  answers.set(key, { after, time });
  return time;
}

function keyOf(pattern: string, timezone: string): string {
  return JSON.stringify([timezone, pattern]);
}

function search(pattern: string, timezone: string, after: number): number {
  const expression = parse(pattern);
  const followsRealTime = expression.fields.hour.values.length === 24;
  // Starting from a day earlier finds a clock change whose repeated times `after` lies among.
  let from = Math.floor(after) - DAY;
  let offset = offsetAt(timezone, from);
  let notBefore = Math.floor(after);
  for (;;) {
    expression.reset(new Date(notBefore + offset));
    const time = expression.next().getTime() - offset;
    const change = firstClockChange(timezone, offset, from, time);
    if (change === undefined) return time;
    const shift = offsetAt(timezone, change) - offset;
    if (!followsRealTime && change > after && time < change + shift) return change;
    const repeated = followsRealTime ? 0 : Math.max(0, -shift);
    notBefore = Math.max(notBefore, change + repeated - 1);
    from = change;
    offset += shift;
  }
}

function parse(pattern: string): CronExpression {
  const cached = expressions.get(pattern);
  if (cached) return cached;
  const expression = parseWithLibrary(classic(pattern.trim()));
  if (expressions.size >= MAX_CACHED) expressions.clear();
  expressions.set(pattern, expression);
  return expression;
}

function parseWithLibrary(pattern: string): CronExpression {
  // Loaded on first use: most daemons never see a cron pattern, and it brings a date library along.
  const { CronExpressionParser }: typeof import("cron-parser") = createRequire(import.meta.url)("cron-parser");
  return CronExpressionParser.parse(pattern, { tz: "UTC" });
}

/** Refuses what the library would guess at: it pads a short pattern with stars, and picks `H` anew on each host. */
function classic(pattern: string): string {
  if (pattern.startsWith("@")) {
    const nickname = pattern.toLowerCase();
    if (!NICKNAMES.includes(nickname)) throw new Error(`the known nicknames are ${NICKNAMES.join(", ")}`);
    return nickname === "@midnight" ? "@daily" : nickname;
  }
  const fields = pattern.split(/\s+/);
  if (fields.length === 5) fields.unshift("0");
  if (fields.length !== 6)
    throw new Error("give 5 fields (minute, hour, day, month, weekday), or 6 with seconds first");
  if (/(?<![Tt])H/.test(pattern)) throw new Error("H is not supported; give a number");
  return FIELDS.map((name, index) => withoutOverlap(name, fields[index] ?? "")).join(" ");
}

/** Classic cron lets the items of a list overlap, as in `0-10,5` or `0,7` for Sunday; the library does not. */
function withoutOverlap(name: (typeof FIELDS)[number], list: string): string {
  const items = list.split(",");
  if (items.length === 1 || items.includes("") || list.includes("#")) return list;
  const values = items.flatMap((item) => {
    const alone = parseWithLibrary(FIELDS.map((field) => (field === name ? item : "*")).join(" "));
    return alone.fields[name].values.map((value) => (name === "dayOfWeek" && value === 7 ? 0 : value));
  });
  return [...new Set(values)].join(",");
}
