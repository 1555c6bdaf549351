// Follows a chain over an event stream.
import { useEffect, useState } from "preact/hooks";
import type { Operations, Watch } from "../../work/operations.ts";
import type { WorkInfo } from "../../work/replies.ts";
import { useSession } from "../session.ts";
import type { Loaded } from "./poll.ts";
import { useStore } from "./store.ts";
import { visible } from "./tab.ts";

export type Works = ReadonlyMap<string, WorkInfo>;

/** Changes are shown together, at most this often. */
const FRAME = 200;
const RECONNECT = 2000;

/** Its members, by id and without their data. There is no value until the snapshot is whole. */
export function useChain(chain: string): Loaded<Works> {
  const { api } = useSession();
  const [state, setState] = useState<Loaded<Works>>({});
  const isVisible = useStore(visible);

  useEffect(() => {
    const stop = new AbortController();
    let timer: number | undefined;
    async function connect(): Promise<void> {
      try {
        await follow(api, { chain, data: false }, stop.signal, (works) => setState({ value: works }));
      } catch (error) {
        if (!stop.signal.aborted) setState((old) => ({ ...old, error }));
      }
      if (!stop.signal.aborted) timer = setTimeout(connect, RECONNECT);
    }
    if (isVisible) void connect();
    return () => {
      stop.abort();
      clearTimeout(timer);
    };
  }, [api, chain, isVisible]);

  return state;
}

async function follow(
  api: Pick<Operations, "events">,
  watch: Watch,
  signal: AbortSignal,
  show: (works: Works) => void,
): Promise<void> {
  const works = new Map<string, WorkInfo>();
  let isWhole = false;
  let frame: number | undefined;
  function flush(): void {
    frame = undefined;
    if (isWhole && !signal.aborted) show(new Map(works));
  }
  for await (const event of api.events(watch, { signal })) {
    if (event.type === "work") works.set(event.work.id, event.work);
    else if (event.type === "removed") works.delete(event.id);
    else isWhole = event.type === "ready";
    if (event.type === "reset") works.clear();
    if (event.type === "ready") flush();
    else if (isWhole && frame === undefined) frame = setTimeout(flush, FRAME);
  }
}
