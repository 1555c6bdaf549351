import { invalid } from "../work/problem.ts";
import { type Duration, parseDuration } from "../work/time.ts";
import { type Client, createClient } from "./client.ts";
import { asWorkdError } from "./error.ts";
import { httpOperations } from "./http.ts";
import { persist } from "./retry.ts";
import { type Fetch, fetchJson } from "./transport.ts";

export interface RemoteClient extends Client {
  /** Who the daemon takes the caller for. */
  me(): Promise<{ name: string; role: "viewer" | "producer" | "admin" }>;
}

export interface ConnectOptions {
  /** Sent as Bearer. */
  token?: string;
  /** With `password`, sent as Basic. */
  user?: string;
  password?: string;
  /** Sent with every request. */
  headers?: Record<string, string>;
  /** Replaces the global one, for a proxy, a private CA or tracing. */
  fetch?: Fetch;
  /** How long a call goes on trying while workd is unavailable. 30s by default; with 0 it tries once. */
  patience?: Duration;
  /** How long each try waits for its reply; 30s by default. */
  timeout?: Duration;
}

/** Sends nothing, and holds nothing that needs closing. In a browser, `url` may be relative to the page. */
export function connect(url: string | URL, options: ConnectOptions = {}): RemoteClient {
  try {
    const address = addressOf(url);
    const endpoint = {
      base: address.origin + address.pathname.replace(/\/+$/, ""),
      headers: headersOf(options),
      fetch: options.fetch ?? ((target: string, init: RequestInit): Promise<Response> => fetch(target, init)),
      timeout: parseDuration(options.timeout ?? "30s", "timeout", 1),
    };
    const patience = parseDuration(options.patience ?? "30s", "patience");
    return {
      ...createClient(httpOperations(endpoint), patience),
      me: () => persist(() => fetchJson(endpoint, { method: "GET", path: "/v1/me" }), { patience, isRepeatable: true }),
    };
  } catch (error) {
    throw asWorkdError(error);
  }
}

/** No message repeats the URL, which may hold a password. */
function addressOf(url: string | URL): URL {
  const { location }: { location?: { href: string } } = Object(globalThis);
  const page = location && new URL(location.href);
  // A page that was opened as user:password@host would lend those to the URL.
  if (page) page.username = page.password = "";
  const address = url !== undefined && URL.canParse(String(url), page?.href) ? new URL(url, page) : undefined;
  if (address?.protocol !== "http:" && address?.protocol !== "https:") {
    throw invalid('the URL must start with http:// or https://, as in "http://127.0.0.1:8080"');
  }
  if (address.username || address.password) throw invalid("give user and password as options, not in the URL");
  if (address.search) throw invalid("the URL must have no query");
  return address;
}

function headersOf({ token, user, password, headers: own }: ConnectOptions): Headers {
  const headers = new Headers(own);
  if (token !== undefined && user !== undefined) throw invalid("give either token or user, not both");
  if ((user === undefined) !== (password === undefined)) throw invalid("user and password must be given together");
  if (token !== undefined) {
    // Headers would refuse it too, but with the secret in its message.
    if (!/^[ -~]+$/.test(token.trim())) throw invalid("token must be printable ASCII, and not empty");
    headers.set("authorization", `Bearer ${token.trim()}`);
  } else if (user !== undefined) {
    const bytes = new TextEncoder().encode(`${user}:${password}`);
    headers.set("authorization", `Basic ${btoa(String.fromCharCode(...bytes))}`);
  }
  return headers;
}
