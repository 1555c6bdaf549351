import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { backoffAfter, leadTime, nextPeriod } from "../../src/work/schedule.ts";
import { backoffOf } from "../../src/work/spec.ts";
import { DAY, HOUR, MAX_DURATION, MINUTE, SECOND } from "../../src/work/time.ts";

const holds = (...args) => fc.assert(fc.property(...args), { seed: 1, numRuns: 300 });

describe("every and flex", () => {
  const periodic = fc
    .integer({ min: 100, max: 400 * DAY })
    .chain((every) =>
      fc.record({ every: fc.constant(every), flex: fc.option(fc.integer({ min: 0, max: every }), { nil: undefined }) }),
    );
  const anchor = fc.integer({ min: 1.7e12, max: 2e12 });
  const span = fc.integer({ min: 0, max: 4000 * DAY });

  test("the first run is due at anchor + delay + every - flex, so by default at once", () => {
    holds(periodic, anchor, span, ({ every, flex }, anchor, delay) => {
      const first = anchor + delay + (flex === undefined ? 0 : every - flex);
      expect(anchor + leadTime({ periodic: { every, flex }, delay })).toBe(first);
      expect(nextPeriod({ every, flex }, anchor + delay, anchor - 1)).toBe(first);
    });
  });

  test("however late a run ends, the next is the first time of the schedule that is still ahead", () => {
    holds(periodic, anchor, span, (periodic, anchor, lateness) => {
      const first = anchor + leadTime({ periodic });
      const wait = nextPeriod(periodic, anchor, first + lateness) - (first + lateness);
      expect((lateness + wait) % periodic.every).toBe(0);
      expect(wait).toBeGreaterThan(0);
      expect(wait).toBeLessThanOrEqual(periodic.every);
    });
  });

  test("a run that ends in the very millisecond in which it fell due is not due again", () => {
    holds(periodic, anchor, span, (periodic, anchor, span) => {
      const due = nextPeriod(periodic, anchor, anchor + span);
      expect(nextPeriod(periodic, anchor, due - 1)).toBe(due);
      expect(nextPeriod(periodic, anchor, due)).toBe(due + periodic.every);
    });
  });
});

describe("backoff", () => {
  const waits = (backoff) => [1, 2, 3, 4].map((n) => backoffAfter(backoffOf({ backoff }), n, 0.5) / SECOND);
  const backoff = fc.record({
    policy: fc.constantFrom("linear", "exponential"),
    delay: fc.integer({ min: 0, max: DAY }),
    max: fc.integer({ min: DAY, max: MAX_DURATION }),
    jitter: fc.constant(0),
  });
  const charges = fc.oneof(fc.integer({ min: 1, max: 70 }), fc.integer({ min: 1, max: 1e9 }));
  const share = fc.double({ min: 0, max: 1, noNaN: true });

  test("doubles from 30s by default; linear adds; max caps; there is no floor", () => {
    expect(waits({})).toEqual([30, 60, 120, 240]);
    expect(waits({ policy: "linear" })).toEqual([30, 60, 90, 120]);
    expect(waits({ max: 100 * SECOND })).toEqual([30, 60, 100, 100]);
    expect(waits({ delay: 1 })).toEqual([0.001, 0.002, 0.004, 0.008]);
    expect(waits({ jitter: 0.2 })).toEqual([27, 54, 108, 216]);
  });

  test("the defaults of delay and max give way to each other", () => {
    expect(backoffOf({ backoff: { delay: MINUTE } }).max).toBe(5 * HOUR);
    expect(backoffOf({ backoff: { delay: DAY } }).max).toBe(DAY);
    expect(backoffOf({ backoff: { max: SECOND } }).delay).toBe(SECOND);
  });

  test("never shrinks, and stays between delay and max after any number of charges", () => {
    holds(backoff, charges, (backoff, n) => {
      const sequence = [backoff.delay, backoffAfter(backoff, n, 0), backoffAfter(backoff, n + 1, 0), backoff.max];
      expect(sequence.every(Number.isInteger)).toBe(true);
      expect(sequence).toEqual(sequence.toSorted((a, b) => a - b));
    });
  });

  test("jitter only takes off, and at most its share", () => {
    holds(backoff, charges, share, share, (backoff, n, jitter, random) => {
      const [full, wait] = [backoffAfter(backoff, n, random), backoffAfter({ ...backoff, jitter }, n, random)];
      expect(wait).toBeLessThanOrEqual(full);
      expect(wait).toBeGreaterThanOrEqual(Math.floor(full * (1 - jitter)));
    });
  });
});
