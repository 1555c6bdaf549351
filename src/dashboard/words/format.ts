// Numbers, times and schedules, as people read them.
import { isJsonObject } from "../../work/json.ts";
import type { WorkInfo } from "../../work/replies.ts";
import { DAY, formatDuration, HOUR, MINUTE, SECOND } from "../../work/time.ts";

const NUMBER = new Intl.NumberFormat("en");
const COMPACT = new Intl.NumberFormat("en", { notation: "compact" });
const MOMENT = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "long", hourCycle: "h23" });
const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });

export const number = (value: number): string => NUMBER.format(value);
export const compact = (value: number): string => COMPACT.format(value);
export const moment = (time: string): string => MOMENT.format(new Date(time));
export const clock = (time: string | number): string => CLOCK.format(new Date(time));

export function count(value: number, noun: string): string {
  return `${number(value)} ${noun}${value === 1 ? "" : "s"}`;
}

/** `FAILED` as `Failed`, and `rate_limit` as `Rate limit`. */
export function title(word: string): string {
  return word.charAt(0).toUpperCase() + word.slice(1).toLowerCase().replaceAll("_", " ");
}

/** The daemon's messages are written to follow a colon. */
export function sentence(text: string): string {
  const opened = /^workd\b|^[a-z]+[^a-z\s]/.test(text) ? text : text.charAt(0).toUpperCase() + text.slice(1);
  return /[.?!]$/.test(opened) ? opened : `${opened}.`;
}

/** The two largest units, such as `1h 5m`. */
export function duration(ms: number): string {
  if (ms < SECOND) return `${Math.max(0, Math.round(ms))}ms`;
  if (ms < 10 * SECOND) return `${Math.floor(ms / 100) / 10}s`;
  const unit = ms >= DAY ? HOUR : ms >= HOUR ? MINUTE : SECOND;
  return exactly(ms - (ms % unit));
}

export function exactly(ms: number): string {
  return formatDuration(ms).replace(/(?<=[a-z])(?=\d)/g, " ");
}

export function relative(time: string, now: number): string {
  const ahead = Date.parse(time) - now;
  const size = Math.abs(ahead);
  if (size < SECOND) return "now";
  const unit = size >= 10 * MINUTE ? MINUTE : SECOND;
  const text = duration(size - (size % unit));
  return ahead > 0 ? `in ${text}` : `${text} ago`;
}

export function between(from: string, to: string): string {
  return duration(Date.parse(to) - Date.parse(from));
}

export function bytes(size: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(size, 1)) / 10));
  return `${Number((size / 1024 ** power).toFixed(1))} ${["B", "KiB", "MiB", "GiB", "TiB"][power]}`;
}

export function schedule(periodic: NonNullable<WorkInfo["periodic"]>): string {
  if ("cron" in periodic) return `${periodic.cron} (${periodic.timezone})`;
  const flex = periodic.flex < periodic.every ? `, flex ${exactly(periodic.flex)}` : "";
  return `every ${exactly(periodic.every)}${flex}`;
}

/** Progress is any JSON. A `percent`, or `done` with `total`, can be drawn as a bar. */
export function percentOf(progress: unknown): number | undefined {
  const { percent, done, total } = isJsonObject(progress) ? progress : {};
  const share = typeof done === "number" && typeof total === "number" && total > 0 ? (100 * done) / total : undefined;
  const value = typeof percent === "number" ? percent : share;
  return value === undefined ? undefined : Math.floor(Math.min(100, Math.max(0, value)));
}

/** Enough of an id to tell it from its neighbours: generated ones differ at the end. */
export function shortId(id: string): string {
  return /^[\da-z]{8}[\da-f]{12,}$|^[\da-f-]{36}$/.test(id) ? id.slice(-8) : id;
}
