// From the flags of `workd enqueue` to a request. The daemon checks their values.
import type { JsonObject, UniquePolicy, WorkRequest } from "../../client/index.ts";
import { isJsonObject } from "../../work/json.ts";
import { UsageError } from "../exit.ts";
import { type Document, TextFault } from "../files/document.ts";
import { readJson } from "../files/json.ts";
import { nameOf, readDocuments } from "../files/read.ts";

type Direct =
  "id" | "queue" | "delay" | "after" | "merger" | "priority" | "expedited" | "timeout" | "maxAttempts" | "keepFor";

export interface RequestFlags extends Pick<WorkRequest, Direct> {
  input?: string;
  tag?: string[];
  require?: string[];
  at?: string;
  every?: string;
  flex?: string;
  cron?: string;
  timezone?: string;
  trigger?: string[];
  unique?: string;
  policy?: UniquePolicy;
  backoff?: string;
  concurrencyKey?: string;
  concurrencyLimit?: number;
}

export interface Input extends Document {
  value: JsonObject;
  /** Unless it was typed on the command line. */
  file?: string;
}

const COMPANIONS = [
  ["policy", "unique"],
  ["flex", "every"],
  ["timezone", "cron"],
  ["concurrencyLimit", "concurrencyKey"],
] as const;

export function flagOf(key: string): string {
  return `--${key.replace(/[A-Z]/g, "-$&").toLowerCase()}`;
}

export function requestOf(worker: string, flags: RequestFlags, input: JsonObject | undefined): WorkRequest {
  for (const [key, needed] of COMPANIONS) {
    if (flags[key] !== undefined && flags[needed] === undefined) {
      throw new UsageError(`${flagOf(key)} goes with ${flagOf(needed)}`);
    }
  }
  const { tag, require, at, every, flex, cron, timezone, trigger, unique, policy, backoff, ...others } = flags;
  const { concurrencyKey, concurrencyLimit, ...direct } = others;
  // An empty value, as from an unset shell variable, is sent and refused rather than dropped.
  return {
    ...direct,
    worker,
    input,
    tags: tag,
    constraints: require,
    runAt: at,
    periodic: (every ?? cron) === undefined ? undefined : { every, flex, cron, timezone },
    trigger: trigger && { uris: trigger },
    unique: unique === undefined ? undefined : { name: unique, policy },
    backoff: backoff === undefined ? undefined : { delay: backoff },
    concurrency: concurrencyKey === undefined ? undefined : { key: concurrencyKey, limit: concurrencyLimit },
  };
}

export async function readInput(argument: string): Promise<Input> {
  const file = argument === "-" ? "-" : /^@(.+)/s.exec(argument)?.[1];
  const [{ value, lineOf }, second] = file === undefined ? [readInline(argument)] : await readDocuments(file);
  const name = file && nameOf(file);
  if (second) throw new UsageError(`${name}:${second.lineOf([])}: an input is one object, and a second starts here`);
  if (isJsonObject(value)) return { value, lineOf, file: name };
  throw new UsageError(`${name ? `${name}:${lineOf([])}` : "--input"}: an input must be an object, such as {"n": 1}`);
}

function readInline(text: string): Document {
  try {
    return readJson(text);
  } catch (error) {
    if (!(error instanceof TextFault)) throw error;
    const hint = /\.(json|ya?ml)$/.test(text) ? `to read a file, write @${text}` : `quote it whole, as in '{"n": 1}'`;
    throw new UsageError(`--input: ${error.message}; ${hint}`);
  }
}
