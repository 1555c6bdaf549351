// Judges the journals. It shares no code with the daemon, and believes nothing that the daemon says of its own runs.
import type { Journals } from "../journals.ts";
import * as endings from "./endings.ts";
import { historyOf } from "./history.ts";
import * as starts from "./starts.ts";

export interface Violation {
  rule: string;
  detail: string;
}

export function check(journals: Journals): Violation[] {
  const history = historyOf(journals);
  return Object.entries({ ...endings, ...starts }).flatMap(([rule, find]) =>
    [...find(history)].map((detail) => ({ rule, detail })),
  );
}
