import type { JSX } from "preact";
import type { WorkInfo } from "../../work/replies.ts";
import { Button } from "../parts/button.tsx";
import { useSession } from "../session.ts";
import { shortId } from "../words/format.ts";
import { confirm } from "./dialog.tsx";
import { report } from "./notices.tsx";
import { appliesTo, CANCEL, VERBS, type Verb } from "./verbs.ts";

/** What the user may do to one work as it stands. */
export function WorkButtons({ work, look }: { work: WorkInfo; look?: "quiet" }): JSX.Element {
  const { api, may } = useSession();
  const name = `${work.worker} ${work.name ?? shortId(work.id)}`;

  function choose(verb: Verb): void {
    const act = (): Promise<void> => report(api[verb.method](work.id), `${verb.past}: ${name}`);
    if (verb === CANCEL) confirm({ title: `Cancel ${name}?`, reach: reachOfCancel(work), verb: "Cancel work", act });
    else void act();
  }

  const verbs = may("producer") ? VERBS.filter((verb) => appliesTo(verb, work)) : [];
  return (
    <>
      {verbs.map((verb) => (
        <Button key={verb.name} look={look} icon={verb.icon} onClick={() => choose(verb)}>
          {verb.name}
        </Button>
      ))}
    </>
  );
}

function reachOfCancel({ state, periodic }: WorkInfo): string {
  const stop = state === "RUNNING" ? "Its run is stopped. " : "";
  const rest = periodic ? "It repeats no more." : "All unfinished work that depends on it is cancelled too.";
  return `${stop}${rest} The record stays, and can be retried.`;
}
