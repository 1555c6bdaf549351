import fc from "fast-check";
import { describe, expect, test } from "vitest";
import {
  DAY,
  formatDuration,
  formatTime,
  HOUR,
  MAX_DURATION,
  MINUTE,
  parseDuration,
  parseTime,
} from "../../src/work/time.ts";

describe("a duration", () => {
  test.each([
    [0, 0],
    [1.6, 2],
    ["250", 250],
    ["250ms", 250],
    ["1.1s", 1100],
    ["1h30m", 90 * MINUTE],
    [" 1 Hour 30 minutes ", 90 * MINUTE],
    ["2 days", 2 * DAY],
    ["1w", 7 * DAY],
    ["PT15M", 15 * MINUTE],
    ["P1DT2H0.5S", DAY + 2 * HOUR + 500],
  ])("of %j is %d ms", (value, ms) => {
    expect(parseDuration(value, "delay")).toBe(ms);
  });

  test.each(["", "soon", "1 month", "P1M", "P1Y", "1y", "P", "PT", "-5s", "1h30", "1e3", "1,5s", Number.NaN])(
    "of %j is refused by name",
    (value) => {
      expect(() => parseDuration(value, "delay")).toThrow(/^delay: .* is not a duration/);
    },
  );

  test("out of range is refused, never clamped", () => {
    expect(() => parseDuration(-1, "delay")).toThrow("delay must be at least 0ms");
    expect(() => parseDuration("99ms", "every", 100)).toThrow("every must be at least 100ms");
    expect(() => parseDuration(MAX_DURATION + 1, "delay")).toThrow("delay must be at most 36500d");
    expect(() => parseDuration(Infinity, "delay")).toThrow("at most");
  });

  test("is written in a form that reads back exactly", () => {
    expect([0, 90 * MINUTE, DAY + 1].map(formatDuration)).toEqual(["0ms", "1h30m", "1d1ms"]);
    fc.assert(
      fc.property(fc.integer({ min: 0, max: MAX_DURATION }), (ms) => parseDuration(formatDuration(ms), "d") === ms),
      { seed: 1, numRuns: 500 },
    );
  });
});

describe("a time", () => {
  test("means the same instant in any offset", () => {
    const instants = fc.integer({ min: 0, max: Date.UTC(2200, 0) - 1 });
    fc.assert(
      fc.property(instants, fc.integer({ min: -1439, max: 1439 }), (time, minutes) => {
        const offset = (minutes < 0 ? "-" : "+") + formatTime(Math.abs(minutes) * MINUTE).slice(11, 16);
        expect(parseTime(formatTime(time + minutes * MINUTE).replace("Z", offset), "runAt")).toBe(time);
      }),
      { seed: 1, numRuns: 300 },
    );
  });

  test.each(["2028-02-29t09:00:00.123z", "2028-02-29 09:00:00.123456789Z"])("may be written %s", (text) => {
    expect(formatTime(parseTime(text, "runAt"))).toBe("2028-02-29T09:00:00.123Z");
  });

  test.each([
    ["strftime's %z", "2030-01-31T10:00:00+0100"],
    ["PostgreSQL", "2030-01-31 10:00:00+01"],
    ["git and Ruby", "2030-01-31 10:00:00 +0100"],
    ["Ruby in UTC", "2030-01-31 09:00:00 UTC"],
    ["Go", "2030-01-31 10:00:00.000000001 +0100 CET m=+0.000012"],
    ["Java", "2030-01-31T10:00+01:00[Europe/Paris]"],
    ["date -Ins", "2030-01-31T03:30:00,000000000-05:30"],
    ["iCalendar", "20300131T090000Z"],
  ])("may be written as by %s", (_, text) => {
    expect(formatTime(parseTime(text, "runAt"))).toBe("2030-01-31T09:00:00.000Z");
  });

  test.each([
    ["2030-01-31 09:00:00 CST", /is ambiguous without an offset/],
    ["2030-01-31T09:00[Europe/Paris]", /is ambiguous without an offset/],
    ["2030-01-31T09:00:00 01:00", /not an RFC 3339 time/],
    ["2030-01-31T09:00:00", /^runAt: .* is ambiguous without an offset/],
    ["2030-01-31", /not an RFC 3339 time/],
    ["tomorrow", /not an RFC 3339 time/],
    ["2030-02-30T09:00:00Z", /not an RFC 3339 time/],
    ["2030-13-01T09:00:00Z", /not an RFC 3339 time/],
    ["2030-01-31T24:00:00Z", /not an RFC 3339 time/],
    ["2030-01-31T09:00:00+25:00", /not an RFC 3339 time/],
    ["2200-01-01T00:00:00Z", /runAt must be before the year 2200/],
  ])("%s is refused", (text, message) => {
    expect(() => parseTime(text, "runAt")).toThrow(message);
  });
});
