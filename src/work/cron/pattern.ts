// Reads a cron pattern, and finds its times on a wall clock that never changes. cron-parser expands the fields. The
// search is done here, as the library has no way to require both day fields, and takes 40 ms over a rare date.
import { createRequire } from "node:module";
import type { CronFieldCollection } from "cron-parser";
import { DAY, HOUR, MINUTE, SECOND } from "../time.ts";

export const MONTHS: string[] =
  "january february march april may june july august september october november december".split(" ");
export const WEEKDAYS: string[] = "sunday monday tuesday wednesday thursday friday saturday".split(" ");

const NICKNAMES = ["@yearly", "@annually", "@monthly", "@weekly", "@daily", "@midnight", "@hourly"];
const FIELDS = ["second", "minute", "hour", "dayOfMonth", "month", "dayOfWeek"] as const;
/** The rarest date, 29 February on a given weekday, can be 40 years away. */
const HORIZON = 41 * 366 * DAY;
const MAX_CACHED = 1000;
const patterns = new Map<string, CronFieldCollection>();

/** The six fields as they are written, seconds first. A pattern of another length is left as it is. */
export function fieldsOf(pattern: string): string[] {
  const fields = pattern.trim().split(/\s+/);
  return fields.length === 5 ? ["0", ...fields] : fields;
}

/** Throws an Error that says what is wrong. It must go on reading every pattern that a release has stored. */
export function parsePattern(pattern: string): CronFieldCollection {
  const known = patterns.get(pattern) ?? parseWithLibrary(classic(pattern.trim()));
  if (patterns.size >= MAX_CACHED) patterns.clear();
  patterns.set(pattern, known);
  return known;
}

/** The first match later than `after`, or undefined if there is none. With `bothDays`, both day fields must match. */
export function nextMatch(fields: CronFieldCollection, after: number, bothDays: boolean): number | undefined {
  const months = new Set<number>(fields.month.values);
  for (let day = Math.floor(after / DAY) * DAY; day < after + HORIZON; day += DAY) {
    const date = new Date(day);
    if (!months.has(date.getUTCMonth() + 1)) {
      day = Date.UTC(date.getUTCFullYear(), date.getUTCMonth() + 1, 0);
    } else if (matchesDay(fields, date, bothDays)) {
      const time = firstTimeOfDay(fields, after - day);
      if (time !== undefined) return day + time;
    }
  }
  return undefined;
}

function matchesDay({ dayOfMonth, dayOfWeek }: CronFieldCollection, date: Date, bothDays: boolean): boolean {
  const [day, weekday] = [date.getUTCDate(), date.getUTCDay()];
  const isWithinLast = (days: number): boolean => new Date(date.getTime() + days * DAY).getUTCDate() < day;
  const isDay = dayOfMonth.values.some((value) => value === day) || (dayOfMonth.hasLastChar && isWithinLast(1));
  const isNth = dayOfWeek.nthDay <= 0 || Math.ceil(day / 7) === dayOfWeek.nthDay;
  // "5L", the last Friday, is the only kind of value that is text.
  const isWeekday = dayOfWeek.values.some((value) =>
    typeof value === "number"
      ? value === weekday && isNth
      : Number.parseInt(value, 10) % 7 === weekday && isWithinLast(7),
  );
  return bothDays || dayOfMonth.isWildcard || dayOfWeek.isWildcard ? isDay && isWeekday : isDay || isWeekday;
}

/** Milliseconds since midnight, like `after`, which may be negative. */
function firstTimeOfDay({ hour, minute, second }: CronFieldCollection, after: number): number | undefined {
  for (const hours of hour.values.filter((value) => (value + 1) * HOUR > after)) {
    for (const minutes of minute.values) {
      const start = hours * HOUR + minutes * MINUTE;
      const seconds =
        start + MINUTE > after ? second.values.find((value) => start + value * SECOND > after) : undefined;
      if (seconds !== undefined) return start + seconds * SECOND;
    }
  }
  return undefined;
}

function parseWithLibrary(pattern: string): CronFieldCollection {
  // Loaded on first use: most daemons never see a cron pattern, and it brings a date library along.
  const { CronExpressionParser }: typeof import("cron-parser") = createRequire(import.meta.url)("cron-parser");
  return CronExpressionParser.parse(pattern, { tz: "UTC" }).fields;
}

/** Refuses what the library would guess at: it pads a short pattern with stars, and picks `H` anew on each host. */
function classic(pattern: string): string {
  if (pattern.startsWith("@")) {
    const nickname = pattern.toLowerCase();
    if (!NICKNAMES.includes(nickname)) throw new Error(`the known nicknames are ${NICKNAMES.join(", ")}`);
    return nickname === "@midnight" ? "@daily" : nickname;
  }
  const fields = fieldsOf(pattern.replace(/[a-z]{4,}/gi, abbreviate));
  if (fields.length !== 6) {
    throw new Error("give 5 fields (minute, hour, day, month, weekday), or 6 with seconds first");
  }
  if (fields.some((field) => /(?<![Tt])H/.test(field))) throw new Error("H is not supported; give a number");
  // At the end of a range that starts on another day, Sunday is 7 and not 0.
  fields[5] = (fields[5] ?? "").replace(/(?<!sun|0)-sun/gi, "-7");
  return FIELDS.map((name, index) => withoutOverlap(name, fields[index] ?? "")).join(" ");
}

/** The library knows months and weekdays only by their first three letters. */
function abbreviate(word: string): string {
  return [...MONTHS, ...WEEKDAYS].some((name) => name.startsWith(word.toLowerCase())) ? word.slice(0, 3) : word;
}

/** Classic cron lets the items of a list overlap, as in `0-10,5` or `0,7` for Sunday; the library does not. */
function withoutOverlap(name: (typeof FIELDS)[number], list: string): string {
  const items = list.split(",");
  if (items.length === 1 || items.includes("") || list.includes("#")) return list;
  const values = [...new Set(items)].flatMap((item): (number | string)[] => {
    if (/^\d+$/.test(item)) return [Number(item)];
    return parseWithLibrary(FIELDS.map((field) => (field === name ? item : "*")).join(" "))[name].values;
  });
  return [...new Set(values.map((value) => (name === "dayOfWeek" && value === 7 ? 0 : value)))].join(",");
}
