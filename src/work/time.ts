// Durations and times as people write them.
import { invalid, quote } from "./problem.ts";

/** Milliseconds, or text such as `250ms`, `1h30m`, `2 days` or `PT15M`. */
export type Duration = number | string;

export const SECOND: number = 1000;
export const MINUTE: number = 60 * SECOND;
export const HOUR: number = 60 * MINUTE;
export const DAY: number = 24 * HOUR;
/** Keeps every sum of a time and a few durations within the 14 digits that Redis's JSON library prints. */
export const MAX_DURATION: number = 36_500 * DAY;
const MAX_TIME = Date.UTC(2200, 0);

const UNITS: [RegExp, number][] = [
  [/^(ms|msecs?|millis|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, SECOND],
  [/^(m|mins?|minutes?)$/, MINUTE],
  [/^(h|hrs?|hours?)$/, HOUR],
  [/^(d|days?)$/, DAY],
  [/^(w|weeks?)$/, 7 * DAY],
];
const WORDS = /^(\d+(\.\d+)?\s*[a-z]+\s*)+$/;
const ISO_8601 = /^p(?=.)(\d+w)?(\d+d)?(t(?=.)(\d+(\.\d+)?h)?(\d+(\.\d+)?m)?(\d+(\.\d+)?s)?)?$/;
/** ISO 8601 with or without its dashes and colons, and with or without seconds. */
const DATE_TIME = /^(\d{4})-?(\d\d)-?(\d\d)[t ]([01]\d|2[0-3]):?([0-5]\d)(?::?([0-5]\d)(?:[.,](\d+))?)? ?(.*)$/is;
/** An offset. Go adds an abbreviation and its monotonic clock to that, and Java and Temporal add a zone in brackets. */
const OFFSET =
  /^(?:z|utc|gmt|([+-]\d\d)(?::?(\d\d))?(?: (?:[a-z]{2,5}|[+-]\d{2,4}))?)(?: m=[+-][\d.]+)?(?:\[[^\]]+\])*$/i;

/** Whole milliseconds. Throws `invalid_request`, naming `field`. */
export function parseDuration(value: Duration, field: string, least = 0): number {
  const ms = typeof value === "number" ? value : readDuration(value.trim().toLowerCase());
  if (Number.isNaN(ms)) {
    throw invalid(
      `${field}: ${quote(String(value))} is not a duration; give milliseconds, or text such as "30s", "1h30m" or "2 days" (no months or years)`,
    );
  }
  if (ms < least) throw invalid(`${field} must be at least ${formatDuration(least)}`);
  if (ms > MAX_DURATION) throw invalid(`${field} must be at most ${formatDuration(MAX_DURATION)}`);
  return Math.round(ms);
}

function readDuration(text: string): number {
  if (text.length > 100) return Number.NaN;
  if (/^\d+$/.test(text)) return Number(text);
  const words = ISO_8601.test(text) ? text.replace(/[pt]/g, "") : text;
  if (!WORDS.test(words)) return Number.NaN;
  let ms = 0;
  for (const [, amount, unit = ""] of words.matchAll(/([\d.]+)\s*([a-z]+)/g)) {
    ms += Number(amount) * (UNITS.find(([names]) => names.test(unit))?.[1] ?? Number.NaN);
  }
  return ms;
}

/** The exact duration in its shortest spelling, such as `1h30m`. */
export function formatDuration(ms: number): string {
  let rest = Math.round(ms);
  let text = "";
  for (const [unit, size] of Object.entries({ d: DAY, h: HOUR, m: MINUTE, s: SECOND, ms: 1 })) {
    if (rest >= size) text += Math.floor(rest / size) + unit;
    rest %= size;
  }
  return text || "0ms";
}

/** An RFC 3339 time, or a near form that programs print, as milliseconds since 1970. Throws `invalid_request`. */
export function parseTime(text: string, field: string): number {
  const [, year, month, day, hour, minute, second = "00", fraction = "0", zone = ""] =
    DATE_TIME.exec(text.trim()) ?? [];
  const offset = OFFSET.exec(zone);
  if (year && !offset && /^([a-z]{2,5}|\[.*\])?$/i.test(zone)) {
    throw invalid(`${field}: ${quote(text)} is ambiguous without an offset; end it with "Z" or one such as "+01:00"`);
  }
  const date = `${year}-${month}-${day}`;
  const clock = `${hour}:${minute}:${second}.${fraction.slice(0, 3).padEnd(3, "0")}`;
  const time = offset ? Date.parse(`${date}T${clock}${offset[1] ?? "+00"}:${offset[2] ?? "00"}`) : Number.NaN;
  // Date.parse rolls 30 February over into March.
  if (Number.isNaN(time) || formatTime(Date.parse(`${date}T00:00:00Z`)).slice(0, 10) !== date) {
    throw invalid(`${field}: ${quote(text)} is not an RFC 3339 time, such as "2030-01-31T09:00:00Z"`);
  }
  if (time >= MAX_TIME) throw invalid(`${field} must be before the year 2200`);
  return time;
}

export function formatTime(time: number): string {
  return new Date(time).toISOString();
}
