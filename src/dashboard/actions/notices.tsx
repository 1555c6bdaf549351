// Word of how an action went.
import type { JSX } from "preact";
import { refresh } from "../live/poll.ts";
import { createStore, useStore } from "../live/store.ts";
import { Button } from "../parts/button.tsx";
import { Icon } from "../parts/icon.tsx";
import { troubleOf } from "../words/trouble.ts";

interface Notice {
  text: string;
  mood: "good" | "bad";
}

const SHOWN_FOR = 4000;

const notice = createStore<Notice | null>(null);

/** Bad news stays until it is dismissed or replaced. */
export function notify(text: string, mood: Notice["mood"] = "good"): void {
  const shown = { text, mood };
  notice.set(shown);
  if (mood === "good") setTimeout(() => notice.value === shown && notice.set(null), SHOWN_FOR);
}

/** Waits for an action, says how it went, and has the page show its effect. */
export async function report(action: Promise<unknown>, done: string): Promise<void> {
  try {
    await action;
    notify(done);
  } catch (error) {
    notify(troubleOf(error).detail, "bad");
  }
  refresh();
}

export function Notices(): JSX.Element {
  const shown = useStore(notice);
  return (
    <div class="notices" role="status">
      {shown && (
        <div class={`notice ${shown.mood}`}>
          <Icon name={shown.mood === "good" ? "check" : "warning"} />
          <span>{shown.text}</span>
          <Button look="quiet" icon="close" label="Dismiss" onClick={() => notice.set(null)} />
        </div>
      )}
    </div>
  );
}
