import { readFileSync } from "node:fs";
import { hostname } from "node:os";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { planProbes } from "../../src/host/plan.ts";
import { nameOfMachine } from "../../src/host/settings.ts";
import { BUILT_IN_CONDITIONS } from "../../src/work/conditions.ts";
import { NAME_PATTERN } from "../../src/work/values.ts";
import { settingsOf } from "./support.ts";

test("every key has a default", () => {
  expect(settingsOf({})).toEqual({
    name: nameOfMachine(hostname()),
    pollInterval: 5000,
    probeTimeout: 3000,
    staleAfter: 60_000,
    thresholds: {
      batteryLow: 15,
      storageLow: { percent: 10 },
      memoryLow: { percent: 10 },
      idleCpu: 25,
      idleFor: 60_000,
    },
    storagePaths: ["/srv/app/.workd"],
    network: { metered: null, roaming: null, probe: null },
    conditions: {},
    watch: {},
  });
});

test("settings are plain JSON, with milliseconds, bytes and absolute paths", () => {
  const settings = settingsOf({
    pollInterval: "2s",
    thresholds: { storageLow: "1.5 GiB", memoryLow: "200MB", idleCpu: "12.5%" },
    storagePaths: ["scratch", "/mnt"],
    conditions: { vpn: { command: ["check"], timeout: null }, up: { file: "../up" }, night: { window: "22:00-6:30" } },
    watch: { in: "uploads/" },
  });
  expect(JSON.parse(JSON.stringify(settings))).toEqual(settings);
  expect(settings).toMatchObject({
    thresholds: { storageLow: { bytes: 1.5 * 2 ** 30 }, memoryLow: { bytes: 2e8 }, idleCpu: 12.5 },
    storagePaths: ["/srv/app/scratch", "/mnt"],
    conditions: {
      vpn: { command: ["check"], cwd: "/srv/app", every: 2000, timeout: 10_000 },
      up: { path: "/srv/up" },
      night: { from: 79_200_000, to: 23_400_000, timezone: "UTC" },
    },
    watch: { in: "/srv/app/uploads" },
  });
});

test.each([
  [{ pollIntervall: "1s" }, 'unknown field "host.pollIntervall"; did you mean "pollInterval"?'],
  [{ pollInterval: 0 }, "host.pollInterval must be at least 10ms"],
  [{ probeTimeout: "30 days" }, "host.probeTimeout must be at most 1d"],
  [{ thresholds: { batteryLow: 0.15 } }, 'host.thresholds.batteryLow must be a percentage such as "15%"'],
  [{ thresholds: { idleCpu: "101%" } }, 'host.thresholds.idleCpu: "101%" is not a percentage'],
  [{ thresholds: { storageLow: "10" } }, /host.thresholds.storageLow: "10" is not .* or a size/],
  [{ network: { probe: "example.com:443" } }, "host.network.probe must be"],
  [{ network: { probe: "tcp://example.com" } }, "host.network.probe must be"],
  [{ conditions: { "a b": true } }, 'host.conditions: "a b" is not a name'],
  [JSON.parse('{"watch":{"__proto__":"x"}}'), 'host.watch: "__proto__" is not a name'],
  [{ conditions: { gpu: "yes" } }, "host.conditions.gpu must be true, false, or an object"],
  [{ conditions: { gpu: {} } }, "host.conditions.gpu needs one of command, file and window"],
  [{ conditions: { a: { comand: ["x"] } } }, 'unknown field "host.conditions.a.comand"; did you mean "command"?'],
  [{ conditions: { a: { command: "x --y" } } }, /host.conditions.a.command must be a list .* no shell/],
  [{ conditions: { a: { command: [""] } } }, "host.conditions.a.command must start with a program"],
  [{ conditions: { a: { command: ["x"], file: "y" } } }, "host.conditions.a.file does not go with command"],
  [{ conditions: { a: { window: "22:00" } } }, 'host.conditions.a.window: "22:00" is not a window'],
  [{ conditions: { a: { window: "24:00-01:00" } } }, "is not a window"],
  [{ conditions: { a: { window: "9:00-09:00" } } }, "ends when it starts"],
  [{ conditions: { a: { window: "1:00-2:00", timezone: "Mars" } } }, "host.conditions.a.timezone: unknown time zone"],
])("%j is refused by name", (config, message) => {
  expect(() => settingsOf(config)).toThrow(message);
});

test("any machine's name becomes a valid host name, and a valid one is kept", () => {
  expect(nameOfMachine("build-7.example.com")).toBe("build-7.example.com");
  fc.assert(
    fc.property(fc.string({ maxLength: 100, size: "max" }), (name) => NAME_PATTERN.test(nameOfMachine(name))),
    { seed: 1 },
  );
});

test("nothing is sent anywhere unless a probe is configured, and the system is not asked what is configured", () => {
  const ids = (network) => planProbes(settingsOf({ network })).map(({ id }) => id);
  expect(ids({})).not.toContain("reachability");
  expect(ids({ probe: "tcp://127.0.0.1:1" })).toContain("reachability");
  expect(ids({ metered: true, roaming: false })).not.toContain("link");
});

test("the manual's examples are valid, its defaults are the real ones, and it lists every built-in condition", () => {
  const page = readFileSync("docs/constraints.md", "utf8");
  const examples = [...page.matchAll(/```yaml\n(host:.*?)```/gs)].map(([, text]) => settingsOf(parse(text).host));
  expect(examples).toContainEqual(settingsOf({}));
  for (const name of BUILT_IN_CONDITIONS) expect(page).toMatch(new RegExp(`^\\| [^|]*\`${name}\``, "m"));
});
