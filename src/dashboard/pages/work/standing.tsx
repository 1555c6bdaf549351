// The first thing on a work's page: its state, and the reasons for it.
import type { JSX } from "preact";
import { isJsonObject, stringifyJson } from "../../../work/json.ts";
import type { WorkError, WorkInfo } from "../../../work/replies.ts";
import { Meter } from "../../parts/meter.tsx";
import { StateLabel } from "../../parts/state.tsx";
import { useNow } from "../../parts/time.tsx";
import { explain } from "../../words/explain.ts";
import { percentOf } from "../../words/format.ts";

export function Standing({ work }: { work: WorkInfo }): JSX.Element {
  const { state, progress, lastRun } = work;
  const reasons = explain(work, useNow());
  const isWaiting = state === "ENQUEUED" || state === "BLOCKED";
  const error = isWaiting ? lastRun?.error : state === "FAILED" ? work.error : null;
  return (
    <section class={`panel standing ${state}`} aria-label="Standing">
      <h2>
        <StateLabel state={state} />
        {isWaiting && <span class="soft">Why is this not running?</span>}
      </h2>
      <ul>
        {reasons.map(({ full, link }, n) => (
          <li key={n}>
            {full} {link && <a href={link.href}>{link.text}</a>}
          </li>
        ))}
      </ul>
      {progress !== null && <Progress progress={progress} />}
      {error && <ErrorText error={error} intro={isWaiting ? "Last run: " : ""} />}
    </section>
  );
}

function Progress({ progress }: { progress: unknown }): JSX.Element {
  const percent = percentOf(progress);
  const isOnlyPercent = percent !== undefined && isJsonObject(progress) && Object.keys(progress).length === 1;
  return (
    <div class="progress">
      {percent !== undefined && (
        <div class="line">
          <Meter percent={percent} label="Progress" /> <strong>{percent}%</strong>
        </div>
      )}
      {!isOnlyPercent && <code class="soft">{stringifyJson(progress).slice(0, 2000)}</code>}
    </div>
  );
}

function ErrorText({ error: { message, stack }, intro }: { error: WorkError; intro: string }): JSX.Element {
  return (
    <div class="error-text">
      <pre>{intro + message}</pre>
      {stack && (
        <details>
          <summary>Stack</summary>
          <pre>{stack}</pre>
        </details>
      )}
    </div>
  );
}
