// Time zones, from the runtime's own copy of the IANA database.
import { invalid, quote } from "./problem.ts";
import { didYouMean } from "./suggest.ts";
import { DAY, HOUR, MINUTE, SECOND } from "./time.ts";

const OFFSET = /GMT([+-])(\d\d):(\d\d)(?::(\d\d))?/;
/** By lower-case name, so that the number of zones bounds it. */
const formats = new Map<string, Intl.DateTimeFormat>();

/** Throws `invalid_request`, naming `field`, unless `zone` is an IANA name. */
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
