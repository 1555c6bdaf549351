import type { JSX } from "preact";
import { notify } from "../actions/notices.tsx";
import { Button } from "./button.tsx";

export function Copy({ text, what }: { text: string; what: string }): JSX.Element | null {
  // Browsers offer the clipboard only over HTTPS and on loopback.
  if (!isSecureContext) return null;
  const copy = (): Promise<void> =>
    navigator.clipboard.writeText(text).then(
      () => notify(`Copied the ${what}.`),
      () => notify("The browser refused to copy.", "bad"),
    );
  return <Button look="quiet" icon="copy" label={`Copy the ${what}`} onClick={copy} />;
}
