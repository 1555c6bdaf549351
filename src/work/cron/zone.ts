// Time zones, from the runtime's own copy of the IANA database.
import { invalid, quote } from "../problem.ts";
import { didYouMean } from "../suggest.ts";
import { DAY, HOUR, MINUTE, SECOND } from "../time.ts";

const OFFSET = /GMT([+-])(\d\d):(\d\d)(?::(\d\d))?/;
/** By lower-case name, so that the number of zones bounds it. */
const formats = new Map<string, Intl.DateTimeFormat>();
/** The abbreviations that the runtime takes for a place that few would mean, with the zones that they usually stand for. */
const MISREAD = new Map([
  ["ACT", "Australia/Sydney or America/Rio_Branco"],
  ["ART", "America/Argentina/Buenos_Aires"],
  ["AST", "America/Halifax, America/Puerto_Rico or Asia/Riyadh"],
  ["BST", "Europe/London or Asia/Dhaka"],
  ["ECT", "America/Guayaquil"],
  ["NST", "America/St_Johns"],
  ["SST", "Pacific/Pago_Pago or Asia/Singapore"],
]);

export function misreadZone(zone: string): string | undefined {
  const candidates = MISREAD.get(zone.toUpperCase());
  return candidates && `${quote(zone)} is an abbreviation with several meanings; give a name such as ${candidates}`;
}

/** Throws `invalid_request`, naming `field`, unless the runtime knows the zone. */
export function checkZone(zone: string, field: string): void {
  try {
    // Only some versions of Node take a bare offset, and every host must be able to read what one has stored.
    if (!/^[a-z]/i.test(zone)) throw new RangeError("not a name");
    offsetAt(zone, 0);
  } catch {
    const hint = didYouMean(zone, Intl.supportedValuesOf("timeZone")) || '; give an IANA name such as "Europe/Berlin"';
    throw invalid(`${field}: unknown time zone ${quote(zone)}${hint}`);
  }
}

/** A zone that is valid, but may not be the one that was meant. */
export function doubtZone(zone: string): string | undefined {
  const reading = misreadZone(zone) ? `is read as ${nameOf(zone)}` : oddReading(zone);
  return reading && `${quote(zone)} ${reading}; a name such as "Europe/Berlin" leaves no doubt`;
}

function nameOf(zone: string): string {
  return `the zone ${new Intl.DateTimeFormat("en-US", { timeZone: zone }).resolvedOptions().timeZone}`;
}

function oddReading(zone: string): string | undefined {
  const [, sign, hours] = /^Etc\/GMT([+-])([1-9]\d?)$/i.exec(zone) ?? [];
  if (sign) return `is ${hours} hours ${sign === "+" ? "behind" : "ahead of"} UTC, as its sign is reversed`;
  if (!/^[a-z]{3}$/i.test(zone) || /^(UTC|UCT|GMT)$/i.test(zone)) return undefined;
  const hasSummerTime = offsetAt(zone, Date.UTC(2026, 0)) !== offsetAt(zone, Date.UTC(2026, 6));
  return `is read as ${nameOf(zone)}, ${hasSummerTime ? "with" : "without"} daylight saving time`;
}

/** How many milliseconds the zone's clocks are ahead of UTC at `time`. */
export function offsetAt(zone: string, time: number): number {
  if (zone === "UTC") return 0;
  const key = zone.toLowerCase();
  const format = formats.get(key) ?? new Intl.DateTimeFormat("en-US", { timeZone: zone, timeZoneName: "longOffset" });
  formats.set(key, format);
  const [, sign, hours = 0, minutes = 0, seconds = 0] = OFFSET.exec(format.format(time)) ?? [];
  return (sign === "-" ? -1 : 1) * (Number(hours) * HOUR + Number(minutes) * MINUTE + Number(seconds) * SECOND);
}

/** The first instant after `from`, up to and including `to`, at which the zone's offset is no longer `offset`. */
export function firstClockChange(zone: string, offset: number, from: number, to: number): number | undefined {
  // No zone changes its clocks and back again within a day.
  for (let before = from; before < to; before += DAY) {
    let after = Math.min(before + DAY, to);
    if (offsetAt(zone, after) === offset) continue;
    while (after - before > 1) {
      const middle = Math.floor((before + after) / 2);
      if (offsetAt(zone, middle) === offset) before = middle;
      else after = middle;
    }
    return after;
  }
  return undefined;
}
