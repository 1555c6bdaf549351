// Asks before an action on many works, says how far it reaches, and shows how it goes.
import type { JSX } from "preact";
import { useEffect, useMemo, useState } from "preact/hooks";
import type { ListFilter } from "../links.ts";
import { idsOf } from "../live/pages.ts";
import { refresh, usePoll } from "../live/poll.ts";
import { Button } from "../parts/button.tsx";
import { Facts } from "../parts/frame.tsx";
import { Meter } from "../parts/meter.tsx";
import { useSession } from "../session.ts";
import { count, number, title } from "../words/format.ts";
import { troubleOf } from "../words/trouble.ts";
import { actOnEach, type Tally } from "./bulk.ts";
import { closeDialog, Dialog } from "./dialog.tsx";
import { type Reach, reachOf } from "./reach.ts";
import { CANCEL, type Verb } from "./verbs.ts";

interface BulkProps {
  verb: Verb;
  /** Chosen ids, or a filter that is already narrowed to the verb's states. */
  target: string[] | ListFilter;
  onEnd?(): void;
}

export function BulkDialog({ verb, target, onEnd }: BulkProps): JSX.Element {
  const { api } = useSession();
  const [tally, setTally] = useState<Tally>();
  const [end, setEnd] = useState<{ error?: unknown }>();
  const stop = useMemo(() => new AbortController(), []);
  useEffect(() => () => stop.abort(), [stop]);

  const measure = async (): Promise<Reach> =>
    Array.isArray(target) ? { count: target.length, isExact: true } : reachOf(api, target);
  // Once it has begun, fewer and fewer works match: the count that the user agreed to stays.
  const reach = usePoll(async (): Promise<Reach> => (tally && reach.value) || measure(), { every: null });
  const isOneRequest = verb === CANCEL && !Array.isArray(target);

  async function begin(): Promise<void> {
    setTally({ done: 0, skipped: 0 });
    try {
      if (isOneRequest) setTally({ done: (await api.cancelMatching(target)).cancelled, skipped: 0 });
      else {
        const ids = Array.isArray(target) ? target.values() : idsOf(api, target);
        await actOnEach(ids, (id) => api[verb.method](id), stop.signal, setTally);
      }
      setEnd({});
    } catch (error) {
      setEnd({ error });
    }
    onEnd?.();
    refresh();
  }

  const error = end?.error ?? (tally ? undefined : reach.error);
  const isNothing = reach.value?.isExact && reach.value.count === 0;
  return (
    <Dialog title={`${verb.name}: ${Array.isArray(target) ? "selected work" : "all matching work"}`}>
      {!Array.isArray(target) && (
        <Facts
          of={Object.entries(target).map(([field, values]) => [
            title(field),
            [values]
              .flat()
              .map((value) => (field === "state" ? title(String(value)) : value))
              .join(" or "),
          ])}
        />
      )}
      {tally ? (
        <Progress verb={verb} tally={tally} reach={reach.value} hasEnded={end !== undefined} />
      ) : (
        <p>
          <strong>{reach.value ? `This reaches ${amount(reach.value)}.` : "Counting…"}</strong> {verb.reach}
        </p>
      )}
      {error !== undefined && (
        <p class="problem" role="alert">
          {troubleOf(error).detail}
        </p>
      )}
      <footer>
        {tally && !end && !isOneRequest ? (
          <Button onClick={() => stop.abort()}>Stop</Button>
        ) : (
          <Button onClick={closeDialog}>{tally ? "Close" : "Go back"}</Button>
        )}
        {!tally && (
          <Button look={verb === CANCEL ? "danger" : "primary"} disabled={!reach.value || isNothing} onClick={begin}>
            {verb.name}
            {reach.value && `: ${amount(reach.value)}`}
          </Button>
        )}
      </footer>
    </Dialog>
  );
}

function amount(reach: Reach): string {
  return `${reach.isExact ? "" : "at least "}${count(reach.count, "work")}`;
}

interface ProgressProps {
  verb: Verb;
  tally: Tally;
  reach: Reach | undefined;
  hasEnded: boolean;
}

function Progress({ verb, tally: { done, skipped, firstRefusal }, reach, hasEnded }: ProgressProps): JSX.Element {
  return (
    <>
      {!hasEnded && reach?.isExact && <Meter percent={(100 * (done + skipped)) / reach.count} label="Progress" />}
      <p aria-live="polite" aria-busy={!hasEnded}>
        <strong>
          {hasEnded || done > 0 ? `${verb.past} ${count(done, "work")}${hasEnded ? "." : " so far…"}` : "Working…"}
        </strong>
        {skipped > 0 && ` Skipped ${number(skipped)}. The first of those: ${troubleOf(firstRefusal).detail}`}
      </p>
    </>
  );
}
