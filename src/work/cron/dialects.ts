// Patterns are often copied from other schedulers, in which the same text means other times. These are recognised here,
// so that each is refused with what to write instead.
import { fieldsOf, WEEKDAYS } from "./pattern.ts";

/** A weekday's number, as opposed to a step or the count after "#". */
const WEEKDAY_NUMBER = /(?<![/#\d])\d+/g;
const SIZES = { second: 60, minute: 60, hour: 24, day: 31, month: 12, weekday: 7 };

/** Why the pattern is not one of workd's, if it is of a known other kind. */
export function foreignForm(pattern: string): string | undefined {
  const text = pattern.trim();
  const [, zone, rest] = /^(?:CRON_)?TZ=(\S+)\s+(.*)$/i.exec(text) ?? [];
  if (zone) return `the zone is a field of its own; write cron "${rest}" and timezone "${zone}"`;
  const [, every, rate] = /^(?:@every\s+(.+)|rate\((.+)\))$/i.exec(text) ?? [];
  if (every ?? rate) return `that is an interval; write every "${every ?? rate}" in place of cron`;
  if (/^@reboot$/i.test(text)) return "work belongs to no one machine's start; enqueue it from the program that starts";
  if (/^at\(/i.test(text)) return "that is a single time; write it as runAt";

  const wrapped = /^cron\((.*)\)$/i.exec(text)?.[1];
  const written = (wrapped ?? text).split(/\s+/);
  // In AWS, the day or the weekday must be "?". Read with seconds first, those would be the hour and the month.
  if (written.length === 6 && (wrapped || written[2] === "?" || written[4] === "?")) return fromAws(written);
  if (/^\.?\/\D/.test(written[5] ?? ""))
    return "it ends in a command; give only the five fields, and make the command a worker";
  const fields = fieldsOf(text);
  const isQuartz = written.length > 5 && (fields[3] === "?" || fields[5] === "?");
  if (fields.length === 7 && isQuartz) {
    const year = fields[6] === "*" ? "" : ", and cancel the work when its years are over";
    return `Quartz's seventh field, the year, is not supported; write "${namingWeekdays(fields.slice(0, 6))}"${year}`;
  }
  return fields.length === 6 ? foreignField(fields, isQuartz) : undefined;
}

function fromAws(fields: string[]): string {
  const five = namingWeekdays(fields.slice(0, 5)).replaceAll("?", "*");
  const unsupported = foreignField(["0", ...five.split(" ")], false);
  if (unsupported) return `it is in AWS's form, and ${unsupported}`;
  const year = fields[5] === "*" ? "" : ", and cancel the work when its years are over";
  return `it is in AWS's form, whose sixth field is the year; write "${five}"${year}`;
}

/** Quartz and AWS count the weekdays from Sunday as 1. Their names mean the same everywhere. */
function namingWeekdays(fields: string[]): string {
  const nameOf = (number: string): string => WEEKDAYS[Number(number) - 1]?.slice(0, 3).toUpperCase() ?? number;
  const weekday = (fields.at(-1) ?? "").replace(WEEKDAY_NUMBER, nameOf).replace(/^L$/, "SAT");
  // From a single day, their steps stop at Saturday. Here they would go on to Sunday.
  return [...fields.slice(0, -1), weekday.replace(/(^|,)([a-z]{3})\//gi, "$1$2-SAT/")].join(" ");
}

function foreignField(fields: string[], isQuartz: boolean): string | undefined {
  const [second = "", minute = "", hour = "", day = "", month = "", weekday = ""] = fields;
  const named = namingWeekdays(fields);
  if (isQuartz && named !== fields.join(" ")) {
    return `"?" suggests Quartz, where Sunday is 1, but here it is 0; to be sure, name the days, as in "${named}"`;
  }
  if ([second, minute, hour, month].some((field) => field.includes("?")))
    return '"?" goes only in a day field; write "*"';
  if (/W/i.test(day)) return '"W", the nearest working day, is not supported';
  if (day.split(",").some((item) => /L/i.test(item) && item !== "L"))
    return 'only "L" alone, the last day, is supported';
  if (weekday.split(",").includes("L")) return '"L" needs a weekday before it, as in "FRIL"; for Saturday, write "SAT"';
  if (fields.some((field) => field.includes("~"))) return '"~", a random choice, is not supported; give a number';
  if (fields.some((field) => field.startsWith("/"))) return 'a step needs a range before it, as in "*/15"';
  if (/^\d{4}/.test(weekday)) return "a field for the year is not supported; with 6 fields, the first is the second";
  return undefined;
}

/** A step counts within its field, and starts again with the next hour, day or year. */
export function doubtSteps(pattern: string): string | undefined {
  const fields = fieldsOf(pattern);
  for (const [index, [unit, size]] of Object.entries(SIZES).entries()) {
    const step = Number(/^(?:\*|\d+|0-59|0-23)\/(\d+)$/.exec(fields[index] ?? "")?.[1] ?? 1);
    const isUneven = index < 4 && step > size / 2 && step < size;
    if (step <= size && !isUneven) continue;
    const fires = isUneven ? "at most twice before its count starts again" : `only at its first ${unit}`;
    return `"${fields[index]}" fires ${fires}, not every ${step} ${unit}s; for a fixed interval, use every`;
  }
  return undefined;
}
