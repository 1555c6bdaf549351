// Format 1 read some cron schedules wrongly. One that it stored keeps its reading, and may be sent again unchanged, as
// programs do at each start. So before such a schedule is refused or read anew, the ledger is asked whether it has it.
import type { Vertex } from "../../work/chain.ts";
import { wasReadOtherwise } from "../../work/cron/check.ts";
import type { Periodic } from "../../work/spec.ts";
import type { Context } from "./context.ts";

export function mayBeStoredAlready({ request: { periodic } }: Vertex): boolean {
  return periodic?.cron !== undefined && wasReadOtherwise(periodic.cron, periodic.timezone ?? "UTC");
}

/** By member's id, the same schedule as it is stored under that id, or under the unique `name`. */
export async function storedSchedules(
  { ledger }: Context,
  members: Vertex[],
  name: string | undefined,
): Promise<Map<string, Periodic>> {
  const found = new Map<string, Periodic>();
  for (const { id, request } of members.filter(mayBeStoredAlready)) {
    const filter = request.id === undefined && name !== undefined ? { name: [name] } : { id: [id] };
    const { views = [] } = await ledger.call("query", {
      filter: { ...filter, periodic: true },
      limit: 100,
      data: false,
    });
    const same = views
      .map(({ work }) => work.spec.periodic)
      .find((periodic) => periodic && "cron" in periodic && periodic.cron === request.periodic?.cron);
    if (same) found.set(id, same);
  }
  return found;
}
