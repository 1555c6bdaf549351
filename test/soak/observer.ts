// Follows a daemon's events, and notes each result that it is shown.
import { once } from "node:events";
import { get } from "node:http";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { isFinished, type Sighting, sightingOf } from "./journals.ts";

export async function observe(origin: string, sightings: Sighting[], signal: AbortSignal): Promise<void> {
  const finished = new Set<string>();
  function hear(line: string) {
    // A stream that is cut may end in half a line, but readline passes that on only after a clean end.
    if (!line.startsWith('data: {"id"')) return;
    const sighting = sightingOf(JSON.parse(line.slice("data: ".length)));
    if (isFinished(sighting)) finished.add(sighting.id);
    if (finished.has(sighting.id)) sightings.push(sighting);
  }

  while (!signal.aborted) {
    try {
      const request = get(`${origin}/v1/events`, { agent: false, signal }).on("error", () => {});
      const [stream] = await once(request, "response");
      await once(createInterface({ input: stream }).on("line", hear), "close");
    } catch {
      // The daemon is away.
    }
    await sleep(100);
  }
}
