import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { Brand } from "../parts/brand.tsx";
import { Choice } from "../parts/choice.tsx";
import { Field } from "../parts/field.tsx";
import { PageHead } from "../parts/frame.tsx";
import type { Credentials } from "../session.ts";
import { troubleOf } from "../words/trouble.ts";

const WAYS = [
  ["Password", false],
  ["Token", true],
] as const;

export function Login({ logIn }: { logIn(credentials: Credentials): Promise<void> }): JSX.Element {
  const [byToken, setByToken] = useState(false);
  const [user, setUser] = useState("");
  const [password, setPassword] = useState("");
  const [token, setToken] = useState("");
  const [error, setError] = useState<unknown>();

  function submit(event: Event): void {
    event.preventDefault();
    setError(undefined);
    logIn(byToken ? { token } : { user, password }).catch(setError);
  }

  return (
    <main class="alone">
      <Brand />
      <form class="panel login" onSubmit={submit}>
        <PageHead title="Log in" tools={<Choice label="With" options={WAYS} value={byToken} onChange={setByToken} />} />
        {byToken ? (
          <Field label="Token" isSecret value={token} onInput={setToken} />
        ) : (
          <>
            <Field label="User" autocomplete="username" value={user} onInput={setUser} />
            <Field label="Password" isSecret autocomplete="current-password" value={password} onInput={setPassword} />
          </>
        )}
        {error !== undefined && (
          <p class="problem" role="alert">
            {troubleOf(error).detail}
          </p>
        )}
        <button type="submit" class="button primary">
          Log in
        </button>
      </form>
      <p class="faint">
        Users and tokens are set under <code>auth</code> in the daemon's configuration.
      </p>
    </main>
  );
}
