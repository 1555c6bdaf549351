// From the flags and variables that every client command takes, to a client.
import { type Client, type ConnectOptions, connect, WorkdError } from "../client/index.ts";
import { safe } from "../process/escape.ts";
import { quote } from "../work/problem.ts";
import { codeOf, UsageError } from "./exit.ts";

export interface ClientFlags {
  url?: string;
  token?: string;
  user?: string;
  json?: boolean;
}

export interface Connection {
  /** Tries once, so that a daemon that is not there is told of at once. */
  client: Client;
  /** For a daemon that has answered before: it rides out a restart. */
  patient: Client;
}

const DEFAULT_URL = "http://127.0.0.1:8080";
const PATIENCE = "10s";
const NO_CONNECTION = /ECONNREFUSED|ENOTFOUND|EAI_AGAIN|E(HOST|NET)UNREACH|CONNECT_TIMEOUT|CERT|ERR_(SSL|TLS)/;

export async function open(flags: ClientFlags): Promise<Connection> {
  const given = flags.url ?? (process.env.WORKD_URL || DEFAULT_URL);
  const url = /^[\w.[\]:-]+:\d+(\/|$)/.test(given) ? `http://${given}` : given;
  if (/^\w+:\/\/[^/]*@/.test(url)) throw new UsageError("the URL must hold no credentials; use --user or --token");
  const credentials = await credentialsOf(flags);
  return {
    client: connect(url, { ...credentials, patience: 0 }),
    patient: connect(url, { ...credentials, patience: PATIENCE }),
  };
}

/** A flag of either kind beats a variable of either kind. */
async function credentialsOf(flags: ClientFlags): Promise<ConnectOptions> {
  const { WORKD_TOKEN, WORKD_USER, WORKD_PASSWORD } = process.env;
  const hasFlag = flags.token !== undefined || flags.user !== undefined;
  const { token, user } = hasFlag ? flags : { token: WORKD_TOKEN || undefined, user: WORKD_USER || undefined };
  if (token !== undefined || user === undefined) return { token };
  const colon = user.indexOf(":");
  if (colon >= 0) return { user: user.slice(0, colon), password: user.slice(colon + 1) };
  if (WORKD_PASSWORD) return { user, password: WORKD_PASSWORD };
  if (!process.stdin.isTTY) throw new UsageError("there is no terminal to ask for the password on; set WORKD_PASSWORD");
  const { askHidden } = await import("./terminal/prompt.ts");
  const [password] = await askHidden(`Password for ${safe(quote(user))}: `);
  return { user, password };
}

/** Whether a request that failed so may yet have taken effect. */
export function isInDoubt(error: unknown): boolean {
  if (!(error instanceof WorkdError) || error.code !== "unavailable") return false;
  return !NO_CONNECTION.test(codeOf(error.cause) ?? "");
}
