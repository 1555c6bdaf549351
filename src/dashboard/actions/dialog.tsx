// The one modal dialog. The browser's own element keeps the focus inside it, and closes it on Escape.
import type { ComponentChildren, JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { createStore, type Store } from "../live/store.ts";
import { Button } from "../parts/button.tsx";

export const dialog: Store<JSX.Element | null> = createStore<JSX.Element | null>(null);

export function closeDialog(): void {
  dialog.set(null);
}

export function Dialog({ title, children }: { title: string; children: ComponentChildren }): JSX.Element {
  const element = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    const shown = element.current;
    shown?.showModal();
    // Closing, unlike removing, gives the focus back to what had it.
    return () => shown?.close();
  }, []);
  return (
    <dialog ref={element} aria-label={title} onCancel={closeDialog}>
      <h2>{title}</h2>
      {children}
    </dialog>
  );
}

interface Question {
  title: string;
  /** How far the action reaches. */
  reach: string;
  verb: string;
  act(): void;
}

export function confirm({ title, reach, verb, act }: Question): void {
  function agree(): void {
    closeDialog();
    act();
  }
  dialog.set(
    <Dialog title={title}>
      <p>{reach}</p>
      <footer>
        <Button onClick={closeDialog}>Go back</Button>
        <Button look="danger" onClick={agree}>
          {verb}
        </Button>
      </footer>
    </Dialog>,
  );
}
