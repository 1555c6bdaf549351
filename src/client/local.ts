import type { Operations } from "../work/operations.ts";
import type { Client } from "./index.ts";

/** The client that handlers are given: it calls the service in their own process. `open` runs on first use. */
export function localClient(open: () => Promise<Operations>, _maxDepth: number): Client {
  let operations: Promise<Operations> | undefined;
  return {
    async enqueue(request) {
      operations ??= open();
      return (await operations).enqueue(request);
    },
  };
}
