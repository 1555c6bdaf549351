// What keeps work from running, and is for an operator to mend.
import type { HostInfo, QueueInfo } from "../../../work/overview.ts";
import { count } from "../../words/format.ts";

export interface Warning {
  text: string;
  href: string;
}

export function warningsOf(queues: QueueInfo[], hosts: HostInfo[]): Warning[] {
  if (hosts.length === 0) return [{ text: "No host is live, so no work can run.", href: "#/hosts" }];
  return queues.flatMap(({ name, paused, states }) => {
    const waiting = `${count(states.ENQUEUED, "work")} waiting`;
    if (paused) return { text: `The queue “${name}” is paused, with ${waiting}.`, href: "#/queues" };
    const isServed = hosts.some((host) => host.queues === "all" || host.queues.includes(name));
    if (isServed || states.ENQUEUED === 0) return [];
    return { text: `No live host serves the queue “${name}”, which has ${waiting}.`, href: "#/hosts" };
  });
}
