import type { JSX } from "preact";
import type { StateCounts } from "../../work/overview.ts";
import type { WorkInfo } from "../../work/replies.ts";
import type { ListFilter } from "../links.ts";
import { Button } from "../parts/button.tsx";
import { useSession } from "../session.ts";
import { BulkDialog } from "./bulk-dialog.tsx";
import { dialog } from "./dialog.tsx";
import { sumOf } from "./reach.ts";
import { appliesTo, CANCEL, narrow, VERBS } from "./verbs.ts";

/** Acts on everything that matches, on this page or not. With `counts`, verbs that would reach nothing are left out. */
export function FilterButtons({ filter, counts }: { filter: ListFilter; counts?: StateCounts }): JSX.Element {
  const { may } = useSession();
  const isNamed = (filter.id ?? filter.tag ?? filter.name) !== undefined;
  const buttons = VERBS.map((verb) => {
    const target = narrow(filter, verb);
    if (!target || !may(verb === CANCEL && !isNamed ? "admin" : "producer")) return null;
    if (counts && sumOf(counts, target.state) === 0) return null;
    return (
      <Button key={verb.name} icon={verb.icon} onClick={() => dialog.set(<BulkDialog verb={verb} target={target} />)}>
        {verb.name.replace(/^\w+/, "$& all")}
      </Button>
    );
  });
  return <>{buttons}</>;
}

export function SelectionButtons({ works, onEnd }: { works: WorkInfo[]; onEnd(): void }): JSX.Element {
  const buttons = VERBS.map((verb) => {
    const ids = works.filter((work) => appliesTo(verb, work)).map(({ id }) => id);
    const open = (): void => dialog.set(<BulkDialog verb={verb} target={ids} onEnd={onEnd} />);
    return (
      <Button key={verb.name} icon={verb.icon} disabled={ids.length === 0} onClick={open}>
        {verb.name.replace(/^\w+/, `$& ${ids.length}`)}
      </Button>
    );
  });
  return <>{buttons}</>;
}
