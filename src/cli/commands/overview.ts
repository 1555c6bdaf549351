// The namespace as a whole: its counts, workers, queues and hosts.
import type { HostInfo, QueueInfo, Workers } from "../../client/index.ts";
import { safe } from "../../process/escape.ts";
import { isJsonObject, stringifyJson } from "../../work/json.ts";
import { STATES, type State } from "../../work/states.ts";
import { formatDuration } from "../../work/time.ts";
import { type ClientFlags, open } from "../connection.ts";
import { note, show } from "../terminal/output.ts";
import { type Colour, figure, paint, relative, roughly, STATE_COLOURS } from "../terminal/style.ts";
import { type Column, fields, roomOn, table, wrap } from "../terminal/table.ts";

const LABEL_ROOM = 11;
const WORKER_COLUMNS: Column<Workers["workers"][number]>[] = [
  { title: "WORKER", text: ({ name }) => name },
  { title: "KIND", text: ({ kind, dispatcher }) => (dispatcher === "cpu" ? `${kind} (cpu)` : kind) },
  {
    title: "HOSTS",
    text: ({ hosts }) => hosts.join(",") || "none",
    least: 14,
    colour: ({ hosts }) => (hosts.length > 0 ? undefined : "red"),
  },
  { title: "ALIASES", text: ({ aliases }) => aliases.join(","), least: 12, optional: true },
  { title: "INPUT", text: ({ input }) => inputText(input), least: 16, optional: true },
  { title: "DEFAULTS", text: ({ defaults }) => pairs(defaults), least: 16, optional: true },
];

const QUEUE_COLUMNS: Column<QueueInfo>[] = [
  { title: "QUEUE", text: ({ name }) => name, least: 20 },
  {
    title: "STATUS",
    text: ({ paused }) => (paused ? "paused" : "active"),
    colour: ({ paused }) => (paused ? "yellow" : undefined),
  },
  ...STATES.map(countColumn),
  {
    title: "LAG",
    text: ({ oldestDueAt: at }) => (at ? roughly(Math.max(0, Date.now() - Date.parse(at))) : ""),
    alignRight: true,
    optional: true,
  },
  { title: "LIMITS", text: limitsText, optional: true },
];

export async function stats(flags: ClientFlags): Promise<void> {
  const reply = await (await open(flags)).client.stats();
  const columns: Column<State>[] = [
    { title: "STATE", text: (state) => state, colour: (state) => STATE_COLOURS[state] },
    { title: "WORK", text: (state) => figure(reply.states[state]), alignRight: true },
  ];
  return show(flags, reply, () => table(columns, [...STATES]));
}

export async function workers(flags: ClientFlags): Promise<void> {
  const reply = await (await open(flags)).client.workers();
  if (reply.workers.length === 0 && !flags.json)
    return note("No host has declared a worker; add one to handlers/work/.");
  return show(flags, reply, () => table(WORKER_COLUMNS, reply.workers));
}

export async function queues(flags: ClientFlags): Promise<void> {
  const reply = await (await open(flags)).client.queues();
  if (reply.queues.length === 0 && !flags.json)
    return note("There are no queues yet; one appears with its first work.");
  return show(flags, reply, () => table(QUEUE_COLUMNS, reply.queues));
}

export async function hosts(flags: ClientFlags): Promise<void> {
  const reply = await (await open(flags)).client.hosts();
  if (reply.hosts.length === 0 && !flags.json)
    return note("No host is live. Start a daemon with the role all or worker.");
  return show(flags, reply, () => reply.hosts.flatMap((host) => ["", ...hostLines(host)]).slice(1));
}

function countColumn(state: State): Column<QueueInfo> {
  return {
    title: state,
    text: ({ states }) => figure(states[state]),
    colour: ({ states }) => (states[state] > 0 ? STATE_COLOURS[state] : "dim"),
    alignRight: true,
    optional: state === "BLOCKED" || state === "SUCCEEDED" || state === "CANCELLED",
  };
}

function limitsText({ concurrency, rateLimit }: QueueInfo): string {
  const rate = rateLimit && `${rateLimit.max}/${formatDuration(rateLimit.per)}`;
  return [concurrency !== null && `${concurrency} at once`, rate].filter(Boolean).join(", ");
}

function inputText(schema: unknown): string {
  if (!isJsonObject(schema) || !isJsonObject(schema.properties)) return "";
  const required: unknown[] = Array.isArray(schema.required) ? schema.required : [];
  return Object.keys(schema.properties)
    .map((name) => (required.includes(name) ? name : `${name}?`))
    .join(",");
}

function pairs(values: object): string {
  return Object.entries(values)
    .map(([key, value]) => `${key}=${typeof value === "string" ? value : stringifyJson(value)}`)
    .join(" ");
}

function hostLines({
  name,
  conditions,
  overrides,
  readings,
  queues,
  running,
  concurrency,
  seenAt,
}: HostInfo): string[] {
  const named = (met: boolean): string =>
    Object.keys(conditions)
      .filter((condition) => conditions[condition] === met)
      .map((condition) => safe(condition) + (Object.hasOwn(overrides, condition) ? " (override)" : ""))
      .join(", ");
  const listed = (colour: Colour, text: string): string[] =>
    text ? wrap(text, roomOn(process.stdout) - LABEL_ROOM).map((line) => paint(colour, line)) : [];
  const probes = Object.entries({ ...readings, ...(isJsonObject(readings.conditions) && readings.conditions) });
  const faults = probes.flatMap(([probe, reading]) =>
    isJsonObject(reading) && typeof reading.error === "string"
      ? [paint("red", safe(`${probe}: ${reading.error}`))]
      : [],
  );
  const details = fields([
    ["running", `${figure(running)} of ${figure(concurrency)}`],
    ["queues", safe([queues].flat().join(", "))],
    ["met", listed("green", named(true))],
    ["unmet", listed("yellow", named(false))],
    ["failing", faults],
    ["seen", relative(seenAt)],
  ]);
  return [paint("bold", safe(name)), ...details.map((line) => `  ${line}`)];
}
