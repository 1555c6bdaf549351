// Reads the result of an operation, in which works come as the rows that state.lua makes.
import type { State } from "../../work/states.ts";
import type { Work, WorkView } from "../../work/work.ts";

/** 0 and "" stand for nothing. `spec`, `lastRun`, `others` and `fields` are JSON. */
type Row = [
  id: string,
  spec: string,
  state: State,
  seq: number,
  createdAt: number,
  dueAt: number,
  finishedAt: number,
  attempts: number,
  runId: number,
  startedAt: number,
  host: string,
  lastRun: string,
  others: string,
  fields: string,
  input: string,
  output: string,
];

/** The JSON of an object, alone or with rows that become its `views`. With "" for the object, the one row is the result. */
export type RawResult = string | [json: string, ...rows: Row[]];

export function readResult(raw: RawResult): object {
  if (typeof raw === "string") return JSON.parse(raw);
  const [json, ...rows] = raw;
  const views = rows.map(viewOf);
  return json === "" ? { ...views[0] } : { ...JSON.parse(json), views };
}

function viewOf(row: Row): WorkView {
  const [id, spec, state, seq, createdAt, dueAt, finishedAt, attempts, runId, startedAt, host] = row;
  const { 11: lastRun, 12: others, 13: fields, 14: input, 15: output } = row;
  const work: Work = {
    id,
    spec: JSON.parse(spec),
    state,
    seq,
    createdAt,
    dueAt: dueAt || undefined,
    finishedAt: finishedAt || undefined,
    attempts: attempts || undefined,
    run: runId ? { id: runId, startedAt, host } : undefined,
    lastRun: lastRun ? JSON.parse(lastRun) : undefined,
  };
  if (others) Object.assign(work, JSON.parse(others));
  const view = { work, input: input || undefined, output: output || undefined };
  return fields ? Object.assign(view, JSON.parse(fields)) : view;
}
