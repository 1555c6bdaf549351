// Who is using the dashboard, and the client that speaks for them.
import { type Context, createContext } from "preact";
import { useContext } from "preact/hooks";
import { type Client, connect } from "../client/index.ts";
import { recall, remember } from "./storage.ts";

export type Credentials = { token: string } | { user: string; password: string };

/** Each may do all that the ones before it may. */
const ROLES = ["viewer", "producer", "admin"] as const;

export interface Session {
  api: Client;
  name: string;
  role: string;
  /** Only hides what would be refused: it is the daemon that enforces roles. */
  may(needed: (typeof ROLES)[number]): boolean;
  /** False when the daemon asks for none, or the browser or a proxy supplies them. */
  hasCredentials: boolean;
}

export const SessionContext: Context<Session | null> = createContext<Session | null>(null);

export function useSession(): Session {
  const session = useContext(SessionContext);
  if (!session) throw new Error("this component needs a session");
  return session;
}

/** Rejects with `unauthorized` if the daemon does not take the credentials, or wants some. */
export async function openSession(credentials: Credentials | undefined): Promise<Session> {
  const api = connect(new URL("..", location.origin + location.pathname), {
    ...credentials,
    // Asks for a 401 that does not bring up the browser's own prompt.
    headers: { "x-requested-with": "workd-dashboard" },
    // The page shows an outage at once, and asks again by itself.
    patience: 0,
    timeout: "15s",
  });
  const { name, role } = await api.me();
  return {
    api,
    name,
    role,
    may: (needed) => ROLES.slice(ROLES.indexOf(needed)).some((enough) => enough === role),
    hasCredentials: credentials !== undefined,
  };
}

/** They outlast a reload, but not the tab. */
export function rememberCredentials(credentials: Credentials | undefined): void {
  remember("sessionStorage", "credentials", credentials ? JSON.stringify(credentials) : null);
}

export function recallCredentials(): Credentials | undefined {
  return JSON.parse(recall("sessionStorage", "credentials") ?? "null") ?? undefined;
}
