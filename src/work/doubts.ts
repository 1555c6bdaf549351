// Durations and times that are valid, but probably not what their writer meant.
import { quote } from "./problem.ts";
import { type Duration, formatDuration, formatTime, SECOND } from "./time.ts";

/** `ms` is how `value` was read. A bare number below `unusualBelow` is more likely meant as seconds. */
export function doubtDuration(value: Duration, ms: number, unusualBelow: number): string | undefined {
  const text = String(value).trim();
  const months = /^([\d.]+)\s*M(\s*\d+\s*[dDwW]\w*)?$/.exec(text)?.[1];
  if (months) {
    return `${quote(`${months}M`)} is ${months} minutes; a duration has no months, so give days, as in "30d"`;
  }
  if (!/^[\d.]+$/.test(text) || ms === 0) return undefined;
  const isSmallRound = ms < unusualBelow && (ms < 100 || ms % 60 === 0);
  // Such as 3600 and 86400.
  const isHalfHours = ms % 1800 === 0 && ms % SECOND !== 0;
  if (!isSmallRound && !isHalfHours) return undefined;
  return `${text} has no unit, so it is milliseconds (${formatDuration(ms)}); write "${text}s" for seconds, or "${text}ms" to be sure`;
}

/** Such a time is most often a language's empty one, or seconds that were taken for milliseconds. */
export function doubtTime(time: number): string | undefined {
  return time < Date.UTC(2000, 0) ? `${formatTime(time)} is long past, so the work is due at once` : undefined;
}
