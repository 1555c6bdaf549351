// Reads server-sent events.
import { parseJsonObject } from "../work/json.ts";
import type { WorkEvent } from "../work/operations.ts";
import type { WorkInfo } from "../work/replies.ts";

/** An event that the stream ends in the middle of is dropped, and so is one of a type that a later daemon adds. */
export async function* readEvents(chunks: AsyncIterable<string>): AsyncGenerator<WorkEvent, void> {
  let rest = "";
  let position = "";
  let type = "";
  let data = "";
  for await (const chunk of chunks) {
    // Only the new text is searched, so an event of megabytes takes linear time.
    const lines = chunk.split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop() ?? "";
    for (const line of lines) {
      const [, field, value = ""] = /^([^:\r]*):? ?([^\r]*)/.exec(line) ?? [];
      if (field === "id") position = value;
      else if (field === "event") type = value;
      else if (field === "data") data += `${value}\n`;
      else if (line === "" || line === "\r") {
        if (type === "work") yield { type, position, work: parseJsonObject(data) as WorkInfo };
        else if (type === "removed") yield { type, position, id: String(parseJsonObject(data).id) };
        else if (type === "ready" || type === "reset") yield { type, position };
        type = data = "";
      }
    }
  }
}
