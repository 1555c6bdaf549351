import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { decide } from "../../src/host/decide.ts";
import { readingsOf, withFault } from "../../src/host/observations.ts";
import { BUILT_IN_CONDITIONS } from "../../src/work/conditions.ts";
import { SECOND } from "../../src/work/time.ts";
import { settingsOf } from "./support.ts";

/** Each call moves the clock on by five seconds and feeds in what probes have said; an Error is a failure. */
function host(config = {}) {
  const settings = settingsOf(config);
  const seen = {};
  let now = 0;
  let decision: ReturnType<typeof decide> | undefined;
  return (answers = {}) => {
    now += 5 * SECOND;
    for (const [id, figures] of Object.entries(answers)) {
      seen[id] = figures instanceof Error ? withFault(seen[id], figures.message, now) : { last: { figures, at: now } };
    }
    decision = decide(settings, seen, decision, now);
    return decision.conditions;
  };
}

const battery = (batteryPercent: number, mains = false) => ({ power: { mains, batteryPercent } });
const memory = (available: number) => ({ memory: { total: 100, available } });
const storage = (...levels: number[]) => ({
  storage: { paths: levels.map((available, index) => ({ path: `/${index}`, total: 100, available })) },
});
const cpu = (othersPercent: number) => ({ cpu: { ownPercent: 50, othersPercent } });

test("no built-in condition is met before its first reading", () => {
  expect(host()()).toEqual(Object.fromEntries(BUILT_IN_CONDITIONS.map((name) => [name, false])));
});

describe("thresholds", () => {
  test.each([
    ["batteryNotLow", battery, [16, 15, 16, 18, 19, 16]],
    ["storageNotLow", storage, [11, 10, 11, 12, 13, 11]],
    ["memoryNotLow", memory, [11, 10, 11, 12, 13, 11]],
  ])("%s is lost at its threshold, and regained a fifth above it", (name, reading, levels) => {
    const step = host();
    expect(levels.map((level) => step(reading(level))[name])).toEqual([true, false, false, false, true, true]);
  });

  test("a reading that wavers at any threshold flips at most once, and a full level always recovers", () => {
    const wobbles = fc.array(fc.double({ min: -0.1, max: 0.1, noNaN: true }), { minLength: 2 });
    fc.assert(
      fc.property(fc.integer({ min: 1, max: 99 }), wobbles, (threshold, offsets) => {
        const step = host({ thresholds: { memoryLow: `${threshold}%` } });
        const met = offsets.map((offset) => step(memory(threshold + offset)).memoryNotLow);
        expect(met.join()).not.toContain("false,true");
        expect(step(memory(100)).memoryNotLow).toBe(true);
      }),
      { seed: 1 },
    );
  });

  test("every storage path must have room, and a threshold may be a size", () => {
    const step = host({ thresholds: { storageLow: "50B" } });
    const met = [storage(51, 90), storage(51, 50), storage(51, 61)].map((reading) => step(reading).storageNotLow);
    expect(met).toEqual([true, false, true]);
  });

  test("an empty battery is not low on mains power", () => {
    expect(host()(battery(2, true))).toMatchObject({ charging: true, batteryNotLow: true });
  });
});

describe("idle", () => {
  test("is met after idleFor of quiet, and one busy reading starts the wait again", () => {
    const step = host({ thresholds: { idleFor: "10s" } });
    const met = [3, 24, 0, 9, 26, 1, 1, 1].map((percent) => step(cpu(percent)).idle);
    expect(met).toEqual([false, false, true, true, false, false, false, true]);
  });

  test("is not earned while its probe says nothing", () => {
    const step = host({ thresholds: { idleFor: "10s" } });
    expect([step(cpu(0)), step(), step(), step()].map(({ idle }) => idle)).not.toContain(true);
  });
});

describe("a failing probe", () => {
  test("keeps its last reading for staleAfter, then counts as unmet until it answers", () => {
    const step = host({ staleAfter: "10s" });
    const failure = { memory: new Error("hangs") };
    const met = [memory(11), failure, failure, {}, memory(11)].map((answer) => step(answer).memoryNotLow);
    expect(met).toEqual([true, true, true, false, true]);
  });

  test("shows its last figures, their time and the reason", () => {
    const before = { last: { figures: { met: true, detail: "exit status 0" }, at: 0 } };
    expect(readingsOf({ "condition:vpn": withFault(before, "vpn was not found", 9), cpu: {} })).toEqual({
      cpu: { at: null, error: null },
      conditions: {
        vpn: { met: true, detail: "exit status 0", at: "1970-01-01T00:00:00.000Z", error: "vpn was not found" },
      },
    });
  });
});

test.each([
  ["a system that does not say", {}, { metered: null, roaming: null }, "network unmetered notRoaming"],
  ["a roaming modem", {}, { metered: true, roaming: true }, "network metered"],
  ["a system that has not answered", {}, new Error("hangs"), "network"],
  [
    "configuration alone",
    { network: { metered: true, roaming: false } },
    new Error("hangs"),
    "network metered notRoaming",
  ],
  [
    "configuration against the system",
    { network: { metered: false } },
    { metered: true, roaming: true },
    "network unmetered",
  ],
  ["a network probe that has not succeeded", { network: { probe: "tcp://127.0.0.1:1" } }, {}, ""],
  ["a replaced network condition", { conditions: { network: false } }, {}, ""],
])("the network conditions follow %s", (_what, config, link, expected) => {
  const conditions = host(config)({ network: { interface: "eth0" }, link });
  expect(
    Object.keys(conditions)
      .filter((name) => conditions[name])
      .join(" "),
  ).toBe(expected);
});

test("a configured condition replaces the built-in one of its name", () => {
  const step = host({ conditions: { idle: true, charging: { file: "plug" }, constructor: false } });
  expect(step(battery(90, true))).toMatchObject({ idle: true, charging: false, constructor: false });
  expect(step({ ...battery(90), "condition:charging": { met: true } }).charging).toBe(true);
});

test.each([
  ["22:00-06:00", "Europe/Berlin", "2027-01-10T21:00Z", "2027-01-11T05:00Z"],
  ["22:00-06:00", "Europe/Berlin", "2027-03-27T21:00Z", "2027-03-28T04:00Z"],
  ["9:00-17:30", "Asia/Kathmandu", "2027-01-10T03:15Z", "2027-01-10T11:45Z"],
  ["18:00-24:00", undefined, "2027-01-10T18:00Z", "2027-01-11T00:00Z"],
])("the window %s in %s opens at %s and closes at %s", (window, timezone, opens, closes) => {
  const settings = settingsOf({ conditions: { open: { window, ...(timezone && { timezone }) } } });
  const times = [opens, closes].flatMap((time) => [Date.parse(time) - 1, Date.parse(time)]);
  expect(times.map((now) => decide(settings, {}, undefined, now).conditions.open)).toEqual([false, true, true, false]);
});
