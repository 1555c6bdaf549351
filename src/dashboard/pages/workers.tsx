import type { JSX } from "preact";
import { isJsonObject, stringifyJson } from "../../work/json.ts";
import type { WorkerInfo } from "../../work/overview.ts";
import { openEnqueue } from "../actions/enqueue-dialog.tsx";
import { listLink } from "../links.ts";
import { usePoll } from "../live/poll.ts";
import { Button } from "../parts/button.tsx";
import { Empty, PageHead } from "../parts/frame.tsx";
import { Icon } from "../parts/icon.tsx";
import { Pending } from "../parts/pending.tsx";
import { useSession } from "../session.ts";

export function WorkersPage(): JSX.Element {
  const { api } = useSession();
  const { value, error } = usePoll(() => api.workers(), { every: 5000 });
  return (
    <>
      <PageHead title="Workers">The code that work can name, and the hosts that have it.</PageHead>
      <div class="panel">
        {!value && <Pending error={error} />}
        {value?.workers.length === 0 && (
          <Empty icon="workers" title="There are no workers">
            Each file in <code>handlers/work/</code> is one. <code>workd init</code> writes a first.
          </Empty>
        )}
        {value && value.workers.length > 0 && (
          <table class="cards">
            <thead>
              <tr>
                <th>Worker</th>
                <th>Input</th>
                <th>Defaults</th>
                <th>Hosts</th>
                <th aria-label="Actions" />
              </tr>
            </thead>
            <tbody>
              {value.workers.map((worker) => (
                <Row key={worker.name} worker={worker} />
              ))}
            </tbody>
          </table>
        )}
      </div>
    </>
  );
}

function Row({
  worker: { name, kind, dispatcher, aliases, input, defaults, hosts },
}: {
  worker: WorkerInfo;
}): JSX.Element {
  const { may } = useSession();
  const settings = Object.entries(defaults).map(([key, value]) => `${key}: ${stringifyJson(value)}`);
  return (
    <tr>
      <td class="wrap">
        <a class="row-link" href={listLink({ worker: name })}>
          <strong>{name}</strong>
        </a>
        <small>
          {kind === "module" ? `module, ${dispatcher}` : kind}
          {aliases.length > 0 && `, formerly ${aliases.join(", ")}`}
        </small>
      </td>
      <td class="mono soft wrap" data-label="Input">
        {fieldsOf(input) || <span class="faint">any</span>}
      </td>
      <td class="mono soft wrap" data-label="Defaults">
        {settings.join(", ") || <span class="faint">none</span>}
      </td>
      <td class="soft wrap" data-label="Hosts">
        {hosts.join(", ") || (
          <span class="badge">
            <Icon name="warning" /> No live host
          </span>
        )}
      </td>
      <td class="right">
        {may("producer") && (
          <Button look="quiet" icon="plus" onClick={() => openEnqueue({ worker: name })}>
            Enqueue
          </Button>
        )}
      </td>
    </tr>
  );
}

/** Such as `url, width?`. */
function fieldsOf(schema: WorkerInfo["input"]): string {
  const { properties, required } = schema ?? {};
  if (!isJsonObject(properties)) return schema ? stringifyJson(schema) : "";
  const fields = Object.keys(properties).map((name) => ([required].flat().includes(name) ? name : `${name}?`));
  return fields.join(", ");
}
