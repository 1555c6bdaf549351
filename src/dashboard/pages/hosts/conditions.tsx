// A host's conditions, and an operator's say over them.
import type { JSX } from "preact";
import type { Readings } from "../../../work/conditions.ts";
import type { HostInfo } from "../../../work/overview.ts";
import { confirm } from "../../actions/dialog.tsx";
import { report } from "../../actions/notices.tsx";
import { Choice } from "../../parts/choice.tsx";
import { Icon } from "../../parts/icon.tsx";
import { useSession } from "../../session.ts";

const OVERRIDES = [
  ["Auto", null],
  ["Met", true],
  ["Unmet", false],
] as const;

export function Conditions({ host, readings }: { host: HostInfo; readings: Readings }): JSX.Element {
  const { may } = useSession();
  const overrides = new Map(Object.entries(host.overrides));
  const checks = new Map(Object.entries(readings.conditions ?? {}));
  return (
    <table>
      <thead>
        <tr>
          <th>Condition</th>
          <th>Now</th>
          {may("admin") && <th class="right">Override</th>}
        </tr>
      </thead>
      <tbody>
        {Object.entries(host.conditions).map(([name, isMet]) => (
          <tr key={name}>
            <td class="wrap">
              {name}
              <small>{checks.get(name)?.error ?? checks.get(name)?.detail}</small>
            </td>
            <td class="wrap">
              <span class={`state ${isMet ? "success" : "stopped"}`}>
                <Icon name={isMet ? "check" : "close"} />
                <span>{isMet ? "Met" : "Unmet"}</span>
              </span>{" "}
              {overrides.has(name) && <span class="badge">Forced</span>}
            </td>
            {may("admin") && (
              <td class="right">
                <Override host={host.name} condition={name} met={overrides.get(name) ?? null} />
              </td>
            )}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

function Override({ host, condition, met }: { host: string; condition: string; met: boolean | null }): JSX.Element {
  const { api } = useSession();
  function choose(next: boolean | null): void {
    if (next === met) return;
    const done = next === null ? "follows its readings again" : `is forced to ${next ? "met" : "unmet"}`;
    const act = (): Promise<void> => report(api.override(host, condition, next), `On ${host}, ${condition} ${done}.`);
    if (next === null) void act();
    else {
      const effect = next ? "Work that needs it may start there" : "Runs there that need it are stopped, and wait";
      const reach = `${effect}, whatever the host's readings say. This holds until it is lifted, even after a restart.`;
      confirm({ title: `Force ${condition} to ${next ? "met" : "unmet"} on ${host}?`, reach, verb: "Override", act });
    }
  }
  return <Choice<boolean | null> label={`Override ${condition}`} options={OVERRIDES} value={met} onChange={choose} />;
}
