// Enqueues one work from a form, or any request or chain from its JSON.
import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { JsonObject } from "../../work/json.ts";
import type { Operations } from "../../work/operations.ts";
import type { WorkerInfo } from "../../work/overview.ts";
import type { WorkRequest } from "../../work/request.ts";
import { chainLink, workLink } from "../links.ts";
import { refresh, usePoll } from "../live/poll.ts";
import { Button } from "../parts/button.tsx";
import { Choice } from "../parts/choice.tsx";
import { CodeField, Field } from "../parts/field.tsx";
import { Empty } from "../parts/frame.tsx";
import { Pending } from "../parts/pending.tsx";
import { useSession } from "../session.ts";
import { prettyJson, sampleOf } from "../words/json.ts";
import { troubleOf } from "../words/trouble.ts";
import { closeDialog, Dialog, dialog } from "./dialog.tsx";
import { type Draft, readObject, requestOf } from "./draft.ts";
import { notify } from "./notices.tsx";

const MODES = [
  ["Form", false],
  ["JSON", true],
] as const;

export function openEnqueue(start: Partial<Draft> = {}): void {
  dialog.set(<EnqueueDialog start={start} />);
}

function EnqueueDialog({ start }: { start: Partial<Draft> }): JSX.Element {
  const { api } = useSession();
  const { value, error } = usePoll(() => api.workers(), { every: null });
  const first = value?.workers.find(({ name }) => name === start.worker) ?? value?.workers[0];
  return (
    <Dialog title="Enqueue work">
      {!value && <Pending error={error} />}
      {value && !first && (
        <Empty icon="workers" title="There is no worker to run it">
          Add a file to <code>handlers/work/</code>, then start the daemon again.
        </Empty>
      )}
      {value && first ? (
        <EnqueueForm workers={value.workers} start={{ ...blankFor(first), ...start }} />
      ) : (
        <footer>
          <Button onClick={closeDialog}>Go back</Button>
        </footer>
      )}
    </Dialog>
  );
}

function blankFor({ name, input }: WorkerInfo): Draft {
  return { worker: name, input: prettyJson(sampleOf(input)), queue: "", tags: "", constraints: "", delay: "" };
}

function EnqueueForm({ workers, start }: { workers: WorkerInfo[]; start: Draft }): JSX.Element {
  const { api } = useSession();
  const [draft, setDraft] = useState(start);
  const [json, setJson] = useState<string>();
  const [error, setError] = useState<unknown>();
  const [isSending, setSending] = useState(false);

  function switchTo(isJson: boolean): void {
    try {
      setJson(isJson ? (json ?? prettyJson(requestOf(draft))) : undefined);
      setError(undefined);
    } catch (problem) {
      setError(problem);
    }
  }

  async function submit(event: Event): Promise<void> {
    event.preventDefault();
    setSending(true);
    try {
      location.hash = await send(api, json === undefined ? requestOf(draft) : readObject(json, "the request"));
      closeDialog();
      refresh();
    } catch (problem) {
      setError(problem);
      setSending(false);
    }
  }

  return (
    <form onSubmit={submit}>
      <Choice label="How to write it" options={MODES} value={json !== undefined} onChange={switchTo} />
      {json === undefined ? (
        <DraftFields workers={workers} draft={draft} onChange={setDraft} />
      ) : (
        <CodeField label="A request, or a chain with steps or work" rows={15} value={json} onInput={setJson} />
      )}
      {error !== undefined && (
        <p class="problem" role="alert">
          {troubleOf(error).detail}
        </p>
      )}
      <footer>
        <Button onClick={closeDialog}>Go back</Button>
        <button type="submit" class="button primary" disabled={isSending}>
          Enqueue
        </button>
      </footer>
    </form>
  );
}

interface DraftFieldsProps {
  workers: WorkerInfo[];
  draft: Draft;
  onChange(draft: Draft): void;
}

function DraftFields({ workers, draft, onChange }: DraftFieldsProps): JSX.Element {
  const worker = workers.find(({ name }) => name === draft.worker);
  const bind = (field: keyof Draft): { value: string; onInput(value: string): void } => ({
    value: draft[field],
    onInput: (value) => onChange({ ...draft, [field]: value }),
  });

  function choose(name: string): void {
    const next = workers.find((one) => one.name === name);
    const isUntouched = worker && draft.input === blankFor(worker).input;
    onChange({ ...draft, worker: name, input: next && isUntouched ? blankFor(next).input : draft.input });
  }

  return (
    <>
      <label class="field">
        Worker
        <select value={draft.worker} onChange={(event) => choose(event.currentTarget.value)}>
          {workers.map(({ name }) => (
            <option key={name}>{name}</option>
          ))}
        </select>
      </label>
      <CodeField label="Input" rows={6} {...bind("input")} />
      <div class="field-pairs">
        <Field label="Queue" placeholder={worker?.defaults.queue ?? "default"} {...bind("queue")} />
        <Field label="Delay" placeholder="such as 30s or 2h" {...bind("delay")} />
        <Field label="Tags" placeholder="with commas between" {...bind("tags")} />
        <Field label="Constraints" placeholder="such as network, idle" {...bind("constraints")} />
      </div>
    </>
  );
}

/** Only tells the two kinds apart. It is the daemon that checks a request, and names what is wrong with it. */
function isOneWork(request: JsonObject): request is WorkRequest {
  return !("steps" in request || "work" in request);
}

/** Gives the address of what was enqueued. */
async function send(api: Pick<Operations, "enqueue" | "chain">, request: JsonObject): Promise<string> {
  const receipt = isOneWork(request) ? await api.enqueue(request) : await api.chain(request);
  const news = receipt.created ? "Enqueued." : "Nothing new was stored: this work already exists.";
  notify([news, ...(receipt.warnings ?? [])].join(" "), receipt.warnings ? "bad" : "good");
  if ("id" in receipt) return workLink(receipt.id);
  return receipt.chain === null ? workLink(receipt.work[0]?.id ?? "") : chainLink(receipt.chain);
}
