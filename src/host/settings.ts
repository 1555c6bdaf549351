// The `host` key of the configuration, and the plain settings that it comes to.
import { hostname } from "node:os";
import { resolve } from "node:path";
import Type, { type Static } from "typebox";
import { checkZone } from "../work/cron/zone.ts";
import { invalid, quote } from "../work/problem.ts";
import { type Duration, HOUR, MINUTE, parseDuration } from "../work/time.ts";
import { Closed, DurationValue, NAME_PATTERN, Name } from "../work/values.ts";

const Path = Type.String({ minLength: 1, pattern: "^[^\\u0000]*$", expected: "a path" });
const Percentage = Type.String({ expected: 'a percentage such as "15%"' });
const Reserve = Type.String({ expected: 'a percentage such as "10%", or a size such as "5GiB"' });

const ConditionFields = Closed({
  command: Type.Optional(
    Type.Array(Type.String(), { minItems: 1, expected: "a list of the program and its arguments; there is no shell" }),
  ),
  every: Type.Optional(DurationValue),
  timeout: Type.Optional(DurationValue),
  file: Type.Optional(Path),
  window: Type.Optional(Type.String()),
  timezone: Type.Optional(Type.String()),
});
type ConditionConfig = boolean | Static<typeof ConditionFields>;

export const HostConfig = Closed({
  name: Type.Optional(Name),
  pollInterval: Type.Optional(DurationValue),
  probeTimeout: Type.Optional(DurationValue),
  staleAfter: Type.Optional(DurationValue),
  thresholds: Type.Optional(
    Closed({
      batteryLow: Type.Optional(Percentage),
      storageLow: Type.Optional(Reserve),
      memoryLow: Type.Optional(Reserve),
      idleCpu: Type.Optional(Percentage),
      idleFor: Type.Optional(DurationValue),
    }),
  ),
  storagePaths: Type.Optional(Type.Array(Path, { minItems: 1 })),
  network: Type.Optional(
    Closed({
      metered: Type.Optional(Type.Boolean()),
      roaming: Type.Optional(Type.Boolean()),
      probe: Type.Optional(Type.String()),
    }),
  ),
  conditions: Type.Optional(
    Type.Unsafe<Record<string, ConditionConfig>>({
      type: "object",
      additionalProperties: {
        ...ConditionFields,
        type: ["boolean", "object"],
        expected: "true, false, or an object with one of command, file and window",
      },
    }),
  ),
  watch: Type.Optional(Type.Unsafe<Record<string, string>>({ type: "object", additionalProperties: Path })),
});
export type HostConfig = Static<typeof HostConfig>;

/** How much must stay free. */
export type Reserve = { percent: number } | { bytes: number };

export type Condition =
  | { kind: "fixed"; met: boolean }
  | { kind: "command"; command: string[]; cwd: string; every: number; timeout: number }
  | { kind: "file"; path: string }
  /** `from` and `to` count from midnight. */
  | { kind: "window"; from: number; to: number; timezone: string };

/** Plain JSON. Durations are milliseconds, percentages run from 0 to 100, and paths are absolute. */
export interface HostSettings {
  name: string;
  pollInterval: number;
  probeTimeout: number;
  staleAfter: number;
  thresholds: { batteryLow: number; storageLow: Reserve; memoryLow: Reserve; idleCpu: number; idleFor: number };
  storagePaths: string[];
  /** Null leaves `metered` and `roaming` to the system. */
  network: { metered: boolean | null; roaming: boolean | null; probe: string | null };
  conditions: Record<string, Condition>;
  watch: Record<string, string>;
}

/** Fills in the defaults of a value that has passed `HostConfig`. Throws an error that names the key at fault. */
export function resolveHost(
  config: HostConfig | undefined,
  { dataDir, cwd }: { dataDir: string; cwd: string },
): HostSettings {
  const { thresholds = {}, network = {}, conditions = {}, watch = {}, ...host } = config ?? {};
  const pollInterval = interval(host.pollInterval ?? "5s", "host.pollInterval");
  return {
    name: host.name ?? nameOfMachine(hostname()),
    pollInterval,
    probeTimeout: interval(host.probeTimeout ?? "3s", "host.probeTimeout"),
    staleAfter: parseDuration(host.staleAfter ?? "1m", "host.staleAfter"),
    thresholds: {
      batteryLow: percentage(thresholds.batteryLow ?? "15%", "host.thresholds.batteryLow"),
      storageLow: reserve(thresholds.storageLow ?? "10%", "host.thresholds.storageLow"),
      memoryLow: reserve(thresholds.memoryLow ?? "10%", "host.thresholds.memoryLow"),
      idleCpu: percentage(thresholds.idleCpu ?? "25%", "host.thresholds.idleCpu"),
      idleFor: parseDuration(thresholds.idleFor ?? "1m", "host.thresholds.idleFor"),
    },
    storagePaths: (host.storagePaths ?? [dataDir]).map((path) => resolve(cwd, path)),
    network: {
      metered: network.metered ?? null,
      roaming: network.roaming ?? null,
      probe: network.probe === undefined ? null : probeUrl(network.probe),
    },
    conditions: eachNamed(conditions, "host.conditions", (entry, key) => condition(entry, key, cwd, pollInterval)),
    watch: eachNamed(watch, "host.watch", (folder) => resolve(cwd, folder)),
  };
}

/** A machine's host name, bent to the rule for names. */
export function nameOfMachine(name: string): string {
  const bent = name.replace(/[^\w.-]/g, "-").replace(/^[_.-]+/, "");
  return bent.slice(0, 64) || "localhost";
}

function eachNamed<T, R>(
  entries: Record<string, T>,
  key: string,
  read: (entry: T, key: string) => R,
): Record<string, R> {
  return Object.fromEntries(
    Object.entries(entries).map(([name, entry]) => {
      if (NAME_PATTERN.test(name)) return [name, read(entry, `${key}.${name}`)];
      throw invalid(`${key}: ${quote(name)} is not a name; use 1 to 64 letters, digits, "_", "." or "-"`);
    }),
  );
}

function condition(entry: ConditionConfig, key: string, cwd: string, pollInterval: number): Condition {
  if (typeof entry === "boolean") return { kind: "fixed", met: entry };
  const only = (kind: string, ...options: string[]): void => {
    const stray = Object.keys(entry).find((field) => field !== kind && !options.includes(field));
    if (stray) throw invalid(`${key}.${stray} does not go with ${kind}; remove one of them`);
  };
  if (entry.command) {
    only("command", "every", "timeout");
    if (!entry.command[0]) throw invalid(`${key}.command must start with a program`);
    const every = interval(entry.every ?? pollInterval, `${key}.every`);
    const timeout = interval(entry.timeout ?? "10s", `${key}.timeout`);
    return { kind: "command", command: entry.command, cwd, every, timeout };
  }
  if (entry.file) {
    only("file");
    return { kind: "file", path: resolve(cwd, entry.file) };
  }
  if (entry.window === undefined) throw invalid(`${key} needs one of command, file and window`);
  only("window", "timezone");
  const { timezone = "UTC" } = entry;
  checkZone(timezone, `${key}.timezone`);
  return { kind: "window", ...timeWindow(entry.window, `${key}.window`), timezone };
}

function timeWindow(text: string, key: string): { from: number; to: number } {
  const [from, to, ...rest] = text.split("-").map((clock) => {
    const [, hours, minutes] = /^(\d\d?):([0-5]\d)$/.exec(clock.trim()) ?? [];
    return Number(hours) * HOUR + Number(minutes) * MINUTE;
  });
  if (from === undefined || to === undefined || rest.length > 0 || !(from < 24 * HOUR && to <= 24 * HOUR)) {
    throw invalid(`${key}: ${quote(text)} is not a window; give two times of day, such as "22:00-06:00"`);
  }
  if (from === to) throw invalid(`${key}: ${quote(text)} ends when it starts; the whole day is "00:00-24:00"`);
  return { from, to };
}

function interval(value: Duration, key: string): number {
  const ms = parseDuration(value, key, 10);
  if (ms > 24 * HOUR) throw invalid(`${key} must be at most 1d`);
  return ms;
}

function percentage(text: string, key: string, otherwise = ""): number {
  const percent = Number(/^(\d+(?:\.\d+)?) ?%$/.exec(text.trim())?.[1]);
  if (percent <= 100) return percent;
  throw invalid(`${key}: ${quote(text)} is not a percentage from "0%" to "100%"${otherwise}`);
}

function reserve(text: string, key: string): Reserve {
  const [, amount, prefix, binary] = /^(\d+(?:\.\d+)?) ?(?:([kmgt])(i)?)?b$/.exec(text.trim().toLowerCase()) ?? [];
  if (!amount) return { percent: percentage(text, key, ', or a size such as "5GiB"') };
  return { bytes: Math.round(Number(amount) * (binary ? 1024 : 1000) ** (prefix ? "kmgt".indexOf(prefix) + 1 : 0)) };
}

function probeUrl(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol === "http:" || url?.protocol === "https:" || (url?.protocol === "tcp:" && url.port))
    return url.href;
  throw invalid("host.network.probe must be an http:// or https:// URL, or tcp://HOST:PORT");
}
