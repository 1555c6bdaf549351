import type { JSX } from "preact";
import type { WorkInfo } from "../../../work/replies.ts";
import { chainLink, listLink } from "../../links.ts";
import { Facts, Panel } from "../../parts/frame.tsx";
import { Tags } from "../../parts/tags.tsx";
import { Time } from "../../parts/time.tsx";
import { exactly, schedule, shortId } from "../../words/format.ts";

export function Details({ work }: { work: WorkInfo }): JSX.Element {
  const { worker, queue, unique, chain, tags } = work;
  const time = (at: string | null): JSX.Element | null => (at === null ? null : <Time at={at} />);
  return (
    <Panel title="Details">
      <Facts
        of={[
          ["Worker", <a href={listLink({ worker })}>{worker}</a>],
          ["Queue", <a href={listLink({ queue })}>{queue}</a>],
          ["Unique name", unique && <a href={listLink({ name: unique.name })}>{unique.name}</a>],
          ["Chain", chain && <a href={chainLink(chain)}>{shortId(chain)}</a>],
          ["Ref", work.ref],
          ["Tags", tags.length > 0 && <Tags tags={tags} />],
          ["Attempts", work.attempts],
          ["Host", work.host],
          ["Last stop", work.stopReason],
          ["Created", time(work.createdAt)],
          ["Due", time(work.nextRunAt)],
          ["Started", time(work.startedAt)],
          ["Finished", time(work.finishedAt)],
        ]}
      />
    </Panel>
  );
}

export function Settings({ work }: { work: WorkInfo }): JSX.Element {
  const { periodic, trigger, concurrency, backoff, maxAttempts, delay } = work;
  return (
    <Panel title="Settings">
      <Facts
        of={[
          ["Repeats", periodic && schedule(periodic)],
          ["Constraints", work.constraints.join(", ")],
          ["Trigger", trigger?.uris.join(", ")],
          ["Delay", delay !== null && exactly(delay)],
          ["Priority", work.expedited ? "expedited" : work.priority],
          ["Concurrency", concurrency && `${concurrency.limit} for ${concurrency.key}`],
          ["Timeout", exactly(work.timeout)],
          ["Max attempts", maxAttempts === null ? "no limit" : `${maxAttempts} (${work.charges} used)`],
          ["On exception", work.retryOnError ? "retry" : "fail"],
          ["Backoff", `${backoff.policy}, ${exactly(backoff.delay)} to ${exactly(backoff.max)}`],
          ["Merger", work.after.length > 0 && work.merger],
          ["Unique policy", work.unique?.policy],
          ["Updates", work.generation > 0 && work.generation],
          ["Kept for", exactly(work.keepFor)],
        ]}
      />
    </Panel>
  );
}
