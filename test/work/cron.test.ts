import { CronExpressionParser } from "cron-parser";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { readCron } from "../../src/work/cron/check.ts";
import { nextCronTime } from "../../src/work/cron/times.ts";
import { DAY, HOUR, MINUTE } from "../../src/work/time.ts";

const read = (pattern: string, zone = "UTC", warn = () => {}) => readCron(pattern, zone, "periodic", warn);

function runs(pattern: string, zone: string, after: string, count: number) {
  let time = Date.parse(after);
  return Array.from({ length: count }, () => {
    time = nextCronTime(read(pattern, zone), time);
    return new Date(time).toISOString().replace(/(:00)?\.000Z/, "Z");
  });
}

describe("the next time", () => {
  test.each([
    ["0 9 * * *", "2027-01-01T08:59:59.999Z", "2027-01-01T09:00Z"],
    ["0 9 * * *", "2027-01-01T09:00Z", "2027-01-02T09:00Z"],
    ["*/20 * * * * *", "2027-01-01T09:00:20.001Z", "2027-01-01T09:00:40Z"],
    ["@hourly", "2027-01-01T09:00Z", "2027-01-01T10:00Z"],
    [" @Midnight ", "2027-01-01T09:00Z", "2027-01-02T00:00Z"],
    ["@weekly", "2027-01-01T09:00Z", "2027-01-03T00:00Z"],
    ["0 0 * * 7", "2027-01-01T09:00Z", "2027-01-03T00:00Z"],
    ["0 0 * * 0,7", "2027-01-01T09:00Z", "2027-01-03T00:00Z"],
    ["0-10,5 0 * * *", "2027-01-01T00:04Z", "2027-01-01T00:05Z"],
    ["0 0 * FEB THU", "2027-01-01T09:00Z", "2027-02-04T00:00Z"],
    ["0 0 L 2 *", "2027-01-01T09:00Z", "2027-02-28T00:00Z"],
    ["0 0 29 2 *", "2096-03-01T00:00Z", "2104-02-29T00:00Z"],
    ["0 0 * 2 1#5", "2027-01-01T00:00Z", "2044-02-29T00:00Z"],
    ["0 0 31 2 MON", "2027-01-01T09:00Z", "2027-02-01T00:00Z"],
    // crontab(5): both day fields if either begins with a star, and otherwise either.
    ["0 0 1-7 * */7", "2027-01-03T09:00Z", "2027-02-07T00:00Z"],
    ["0 0 */2 * 1", "2027-01-01T09:00Z", "2027-01-11T00:00Z"],
    ["0 0 1-31/2 * 1", "2027-01-01T09:00Z", "2027-01-03T00:00Z"],
    ["0 0 1 MARCH Thursday", "2027-01-01T09:00Z", "2027-03-01T00:00Z"],
    ["0 0 * * sat-sun", "2027-01-02T09:00Z", "2027-01-03T00:00Z"],
    // GitHub Actions, and Quartz.
    ["20/15 * * * *", "2027-01-01T09:50Z", "2027-01-01T10:20Z"],
    ["0 15 10 ? * MON-FRI", "2027-01-01T11:00Z", "2027-01-04T10:15Z"],
    ["0 15 10 ? * FRI#3", "2027-01-01T11:00Z", "2027-01-15T10:15Z"],
    ["0 15 10 ? * FRIL", "2027-01-01T11:00Z", "2027-01-29T10:15Z"],
    ["0 0 12 1/5 * ?", "2027-01-01T13:00Z", "2027-01-06T12:00Z"],
  ])("of %j after %s is %s", (pattern, after, expected) => {
    expect(runs(pattern, "UTC", after, 1)).toEqual([expected]);
  });

  test("lies in the offset that the zone has by then", () => {
    expect(runs("0 12 1 1,7 *", "Europe/Berlin", "2027-01-02T00:00Z", 2)).toEqual([
      "2027-07-01T10:00Z",
      "2028-01-01T11:00Z",
    ]);
  });
});

describe("a clock change", () => {
  test("runs the times that it skips once, right after the change", () => {
    expect(runs("15,45 2 * * *", "Europe/Berlin", "2027-03-27T12:00Z", 2)).toEqual([
      "2027-03-28T01:00Z",
      "2027-03-29T00:15Z",
    ]);
  });

  test("runs a time that it repeats once, even when asked during the repeat", () => {
    expect(runs("30 2 * * *", "Europe/Berlin", "2027-10-30T12:00Z", 2)).toEqual([
      "2027-10-31T00:30Z",
      "2027-11-01T01:30Z",
    ]);
    expect(runs("30 2 * * *", "Europe/Berlin", "2027-10-31T01:10Z", 1)).toEqual(["2027-11-01T01:30Z"]);
  });

  test("does not disturb an hourly pattern", () => {
    for (const day of ["2027-03-28", "2027-10-31"]) {
      expect(runs("30 * * * *", "Europe/Berlin", `${day}T00:00Z`, 3)).toEqual(
        ["00", "01", "02"].map((hour) => `${day}T${hour}:30Z`),
      );
    }
  });
});

/** Every minute of the six days around a change, with what a wall clock shows then (as if that were UTC). */
function minutesAround(zone: string, day: string) {
  const clock = new Intl.DateTimeFormat("sv-SE", { timeZone: zone, dateStyle: "short", timeStyle: "short" });
  return Array.from({ length: (6 * DAY) / MINUTE }, (_, index) => {
    const time = Date.parse(day) - 2 * DAY + index * MINUTE;
    return { time, wall: Date.parse(`${clock.format(time).replace(" ", "T")}Z`) };
  });
}

/** Watches the clock minute by minute, as the classic daemon does. An empty field is a star. */
function firings(clock, { minutes, hours, weekdays }) {
  const has = (field, value) => field.length === 0 || field.includes(value);
  const matches = (wall) =>
    has(minutes, (wall / MINUTE) % 60) &&
    has(hours, Math.floor(wall / HOUR) % 24) &&
    has(weekdays, new Date(wall).getUTCDay());
  let latest = clock[0].wall - MINUTE;
  return clock
    .filter(({ wall }) => {
      if (hours.length === 0) return matches(wall);
      let due = false;
      for (; latest < wall; latest += MINUTE) due ||= matches(latest + MINUTE);
      return due;
    })
    .map(({ time }) => time);
}

describe.each([
  ["Europe/Berlin", "2027-03-28", "2027-10-31"],
  ["America/New_York", "2027-03-14", "2027-11-07"],
  ["Australia/Lord_Howe", "2026-10-04", "2027-04-04"], // by half an hour
  ["America/Santiago", "2024-09-08", "2024-04-07"], // at midnight, back into the day before
  ["America/Havana", "2024-03-10", "2024-11-03"], // at midnight
  ["Pacific/Chatham", "2026-09-27", "2027-04-04"], // at a quarter to the hour
  ["Antarctica/Troll", "2027-03-28", "2027-10-31"], // by two hours
  ["Pacific/Apia", "2011-12-30", "2012-04-01"], // forward by a whole day
])("in %s", (zone, forward, back) => {
  const fields = fc.record({
    minutes: fc.uniqueArray(fc.oneof(fc.constantFrom(0, 15, 30, 45, 59), fc.nat(59)), { maxLength: 3 }),
    hours: fc.uniqueArray(fc.oneof(fc.constantFrom(23, 0, 1, 2, 3), fc.nat(23)), { maxLength: 3 }),
    weekdays: fc.oneof(fc.constant([]), fc.uniqueArray(fc.nat(6), { minLength: 3 })),
  });
  const distance = fc.oneof(
    fc.constantFrom(-HOUR, -1, 0, 1, HOUR / 2 - 1, HOUR - 1, HOUR),
    fc.integer({ min: -180, max: 180 }).map((minutes) => minutes * MINUTE),
    fc.integer({ min: -DAY, max: DAY }),
  );

  test.each([forward, back])("schedules around %s agree with watching the clock", (day) => {
    const clock = minutesAround(zone, day);
    const change = clock.find(({ wall }, index) => index > 0 && wall - clock[index - 1].wall !== MINUTE).time;
    fc.assert(
      fc.property(fields, fc.array(distance, { minLength: 4, maxLength: 4 }), (cron, distances) => {
        const [minutes, hours, weekdays] = [cron.minutes, cron.hours, cron.weekdays].map(
          (field) => field.join() || "*",
        );
        const times = firings(clock, cron);
        for (const after of distances.map((ms) => change + ms)) {
          const next = nextCronTime(read(`${minutes} ${hours} * * ${weekdays}`, zone), after);
          const expected = times.find((time) => time > after);
          if (expected === undefined) expect(next).toBeGreaterThan(clock.at(-1).time);
          else expect(new Date(next)).toEqual(new Date(expected));
        }
      }),
      { seed: 3, numRuns: 60 },
    );
  });
});

test.each([
  ["", "UTC", /^periodic\.cron: "" is not a cron pattern: give 5 fields/],
  ["* * * *", "UTC", /give 5 fields/],
  ["0 0 0 1 1 * 2030", "UTC", /give 5 fields/],
  ["60 * * * *", "UTC", /^periodic\.cron: .*60.*0-59/],
  ["*/0 * * * *", "UTC", /is not a cron pattern/],
  ["0 0 * * someday", "UTC", /is not a cron pattern/],
  ["H * * * *", "UTC", /H is not supported/],
  ["@sometimes", "UTC", /nicknames are @yearly/],
  ["@reboot", "UTC", /no one machine's start/],
  ["0 12 * * ? *", "UTC", /AWS's form.*write "0 12 \* \* \*"$/],
  ["cron(0 18 ? * 2-6 2030)", "UTC", /write "0 18 \* \* MON-FRI", and cancel/],
  ["0 10 3W * ? *", "UTC", /AWS's form, and "W"/],
  ["0 3 * * * /usr/bin/backup", "UTC", /ends in a command/],
  ["rate(5 minutes)", "UTC", /write every "5 minutes"/],
  ["@every 5m", "UTC", /write every "5m"/],
  ["CRON_TZ=Asia/Tokyo 0 3 * * *", "UTC", /write cron "0 3 \* \* \*" and timezone "Asia\/Tokyo"/],
  ["0 15 10 ? * 6#3", "UTC", /Quartz.*"0 15 10 \? \* FRI#3"/],
  ["0 15 10 ? * 6L", "UTC", /Quartz.*"0 15 10 \? \* FRIL"/],
  ["0 0 0 ? * MON/2", "UTC", /"0 0 0 \? \* MON-SAT\/2"/],
  ["0 15 10 * * ? *", "UTC", /the year, is not supported; write "0 15 10 \* \* \?"$/],
  ["0 0 0 15W * ?", "UTC", /"W", the nearest working day/],
  ["0 0 0 L-2 * ?", "UTC", /only "L" alone/],
  ["0 0 15L * *", "UTC", /only "L" alone/],
  ["0 0 * * L", "UTC", /"L" needs a weekday/],
  ["0~30 * * * *", "UTC", /a random choice/],
  ["0 22-2 * * *", "UTC", /22-2 runs backwards/],
  ["0 0 */31 * 1#3", "UTC", /never fires/],
  ["@daily", "bst", /^periodic\.timezone: "bst" is an abbreviation.*Europe\/London/],
  ["@daily", "AST", /America\/Halifax/],
  ["0 0 30 2 *", "UTC", /^periodic\.cron: "0 0 30 2 \*" never fires/],
  ["0 0 31 4,6 *", "UTC", /never fires/],
  ["@daily", "Europe/Berlim", /^periodic\.timezone: unknown time zone "Europe\/Berlim"; did you mean "Europe\/Berlin"/],
  ["@daily", "+01:00", /give an IANA name/],
  ["@daily", "", /unknown time zone/],
])("%j in %j is refused", (pattern, zone, message) => {
  expect(() => read(pattern, zone)).toThrow(
    expect.objectContaining({ code: "invalid_request", message: expect.stringMatching(message) }),
  );
});

test.each([
  ["*/90 * * * *", "UTC", /^periodic\.cron: "\*\/90" fires only at its first minute, not every 90 minutes/],
  ["*/45 * * * *", "UTC", /not every 45 minutes/],
  ["0-59/90 * * * *", "UTC", /not every 90 minutes/],
  ["0 0 */30 * *", "UTC", /not every 30 days/],
  ["0 0 * * */14", "UTC", /not every 14 weekdays/],
  ["0 */36 * * *", "UTC", /not every 36 hours/],
  ["@daily", "IST", /^periodic\.timezone: "IST" is read as the zone Asia\/(Calcutta|Kolkata)/],
  ["@daily", "EST", /without daylight saving time/],
  ["@daily", "Etc/GMT+5", /5 hours behind UTC/],
])("%j in %j gets a warning", (pattern, zone, message) => {
  const warnings = [];
  read(pattern, zone, (sentence) => warnings.push(sentence));
  expect(warnings).toEqual([expect.stringMatching(message)]);
});

test("a schedule that format 1 stored has the times that cron-parser gives it", () => {
  const field = (...forms) => fc.constantFrom("*", ...forms);
  const fields = fc.tuple(
    field("0", "*/20", "5,50"),
    field("0", "59", "10-40/15"),
    field("0", "23", "?", "9-17"),
    field("?", "1", "28", "*/2", "L", "1-7"),
    field("2", "?", "*/5", "jan,DEC"),
    field("?", "0", "7", "*/7", "MON-FRI", "5L", "3#2", "1#5"),
  );
  fc.assert(
    fc.property(fields, fc.integer({ min: 0, max: Date.UTC(2100, 0) }), (parts, after) => {
      const cron = parts.join(" ");
      const expected = CronExpressionParser.parse(cron, { tz: "UTC", currentDate: new Date(after) }).next();
      expect(new Date(nextCronTime({ cron, timezone: "UTC" }, after))).toEqual(expected.toDate());
    }),
    { seed: 5, numRuns: 400 },
  );
});
