// Finds out who is there, and shows the login form or the dashboard.
import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { closeDialog } from "./actions/dialog.tsx";
import { usePoll } from "./live/poll.ts";
import { Login } from "./pages/login.tsx";
import { Pending } from "./parts/pending.tsx";
import {
  type Credentials,
  openSession,
  recallCredentials,
  rememberCredentials,
  type Session,
  SessionContext,
} from "./session.ts";
import { Shell } from "./shell.tsx";
import { codeOf } from "./words/trouble.ts";

export function App(): JSX.Element {
  /** Undefined until the daemon has answered, and null when it wants a login. */
  const [session, setSession] = useState<Session | null>();

  async function logIn(credentials: Credentials | undefined): Promise<void> {
    setSession(await openSession(credentials));
    rememberCredentials(credentials);
  }

  function logOut(): void {
    closeDialog();
    rememberCredentials(undefined);
    setSession(null);
  }

  async function resume(): Promise<void> {
    try {
      await logIn(recallCredentials());
    } catch (error) {
      if (codeOf(error) !== "unauthorized") throw error;
      logOut();
    }
  }

  if (session === undefined) return <Opening open={resume} />;
  if (session === null) return <Login logIn={logIn} />;
  return (
    <SessionContext.Provider value={session}>
      <Shell logOut={logOut} />
    </SessionContext.Provider>
  );
}

/** Tries until the daemon answers. */
function Opening({ open }: { open(): Promise<void> }): JSX.Element {
  const { error } = usePoll(open, { every: null });
  return (
    <main class="alone">
      <Pending error={error} />
    </main>
  );
}
