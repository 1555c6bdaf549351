import { randomUUID } from "node:crypto";
import { type ChainReceipt, type Client, type EnqueueOptions, type Receipt, WorkdError } from "../../client/index.ts";
import { safe } from "../../process/escape.ts";
import { messageOf } from "../../work/problem.ts";
import { parseDuration } from "../../work/time.ts";
import { type ClientFlags, type Connection, isInDoubt, open } from "../connection.ts";
import { UsageError } from "../exit.ts";
import { located, pathIn } from "../files/document.ts";
import type { Contents } from "../files/requests.ts";
import { note, print, printJson, show, warnOf } from "../terminal/output.ts";
import { counted } from "../terminal/style.ts";
import { table } from "../terminal/table.ts";
import { flagOf, type RequestFlags, readInput, requestOf } from "./request.ts";
import { awaitAll, awaitOne, type Waiting } from "./wait.ts";
import { shellWord } from "./words.ts";

export interface EnqueueFlags extends ClientFlags, RequestFlags {
  file?: string;
  wait?: boolean;
  waitTimeout?: string;
  idempotencyKey?: string;
  resume?: string;
}

/** A terminal is not shown the ids of a longer list. */
const MOST_IDS_SHOWN = 20;

export async function enqueue(worker: string | undefined, flags: EnqueueFlags): Promise<void> {
  const {
    url: _url,
    token: _token,
    user: _user,
    json,
    file,
    wait,
    waitTimeout,
    idempotencyKey,
    resume,
    ...fields
  } = flags;
  if (waitTimeout !== undefined && !wait) throw new UsageError("--wait-timeout goes with --wait");
  const timeout = waitTimeout === undefined ? undefined : parseDuration(waitTimeout, "--wait-timeout", 1);
  const contents = file === undefined ? await fromFlags(worker, fields) : await fromFile(file, worker, fields);
  if (wait && contents.hasPeriodic) throw new UsageError("--wait would wait for ever: periodic work never finishes");
  if (resume !== undefined && contents.kind !== "list")
    throw new UsageError("--resume goes with a --file that holds a list");
  if (idempotencyKey !== undefined && contents.kind === "list") {
    throw new UsageError("--idempotency-key is for one request or one chain; give the requests of a list an id each");
  }

  const connection = await open(flags);
  const waiting = wait ? { json, timeout } : undefined;
  if (contents.kind === "list") return enqueueList(connection, contents, flags, waiting);
  const store = <Reply>(send: (client: Client, options: EnqueueOptions) => Promise<Reply>): Promise<Reply> =>
    storeOnce(connection, idempotencyKey ?? randomUUID(), send).catch((error: unknown) => {
      throw contents.locate(error);
    });

  if (contents.kind === "request") {
    const receipt = await store((client, options) => client.enqueue(contents.request, options));
    if (!json) tellOf(receipt, wait);
    if (waiting) warnOf(receipt);
    return waiting ? awaitOne(connection.patient, receipt.id, waiting) : show(flags, receipt, ({ id }) => safe(id));
  }
  const receipt = await store((client, options) => client.chain(contents.chain, options));
  if (!json) note(safe(chainText(receipt)));
  if (!waiting) return show(flags, receipt, memberLines);
  warnOf(receipt);
  return awaitAll(
    connection.patient,
    receipt.work.map(({ id }) => id),
    waiting,
  );
}

async function fromFlags(worker: string | undefined, fields: RequestFlags): Promise<Contents> {
  if (worker === undefined) throw new UsageError("name a worker, or give --file; `workd workers` lists them");
  const input = fields.input === undefined ? undefined : await readInput(fields.input);
  const request = requestOf(worker, fields, input?.value);
  const locate = (error: unknown): unknown => {
    const [field, ...path] = pathIn(messageOf(error));
    return input?.file && field === "input" ? located(error, `${input.file}:${input.lineOf(path)}`) : error;
  };
  return { kind: "request", request, hasPeriodic: request.periodic !== undefined, locate };
}

async function fromFile(file: string, worker: string | undefined, fields: RequestFlags): Promise<Contents> {
  const stray = worker === undefined ? Object.keys(fields).map(flagOf)[0] : "a worker";
  if (stray) throw new UsageError(`${stray} cannot be combined with --file, which holds whole requests`);
  return (await import("../files/requests.ts")).readRequests(file);
}

/** A reply that was lost is asked for again under the same key, which stores nothing twice. */
async function storeOnce<Reply>(
  { client, patient }: Connection,
  idempotencyKey: string,
  send: (client: Client, options: EnqueueOptions) => Promise<Reply>,
): Promise<Reply> {
  try {
    return await send(client, { idempotencyKey });
  } catch (error) {
    if (!isInDoubt(error)) throw error;
  }
  return send(patient, { idempotencyKey }).catch((error: unknown) => {
    if (!(error instanceof WorkdError) || error.code !== "unavailable") throw error;
    const remedy = `repeat the command with --idempotency-key ${shellWord(idempotencyKey)}`;
    throw new Error(`${error.message}\nIt may or may not have been stored. To be sure of it, ${remedy}`);
  });
}

function tellOf({ id, state, created }: Receipt, isAwaited = false): void {
  if (!created) note(safe(`Nothing new was stored: ${id} is already there, and ${state}.`));
  else if (isAwaited) note(safe(`Enqueued ${id}.`));
  else if (state === "FAILED" || state === "CANCELLED") note(`It is ${state} at once, as a prerequisite is.`);
}

function chainText({ chain, created, work }: ChainReceipt): string {
  if (created) return `Enqueued the chain ${chain}, of ${counted(work.length, "work")}.`;
  return `Nothing new was stored: ${chain === null ? "work under its name" : `the chain ${chain}`} is already there.`;
}

function memberLines({ work }: ChainReceipt): string[] {
  if (!process.stdout.isTTY) return work.map(({ id }) => safe(id));
  if (work.length > MOST_IDS_SHOWN) return [];
  return table(
    [
      { title: "ID", text: ({ id }) => id, least: 36 },
      { title: "REF", text: ({ ref }) => ref ?? "", least: 12, optional: true },
      { title: "STATE", text: ({ state }) => state },
    ],
    work,
  );
}

async function enqueueList(
  connection: Connection,
  { entries }: Extract<Contents, { kind: "list" }>,
  { json, resume }: EnqueueFlags,
  waiting: Waiting | undefined,
): Promise<void> {
  const { storeList } = await import("../files/list.ts");
  const { receipts, failure } = await storeList(connection, entries, resume);
  if (!json) receipts.forEach(warnOf);
  const ids = receipts.map(({ id }) => id);
  const fresh = receipts.filter(({ created }) => created).length;
  const others = fresh < ids.length ? `; ${counted(ids.length - fresh, "other")} needed nothing new stored` : "";
  if (!failure && !json) note(`Enqueued ${counted(fresh, "request")}${others}.`);
  if (!failure && waiting) return awaitAll(connection.patient, ids, waiting);
  if (json) await printJson({ work: receipts });
  else if (!process.stdout.isTTY || ids.length <= MOST_IDS_SHOWN) await print(ids.map(safe));
  if (failure) throw failure;
}
