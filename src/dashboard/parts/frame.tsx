// What every page is made of.
import type { ComponentChildren, JSX } from "preact";
import { useEffect } from "preact/hooks";
import { Icon, type IconName } from "./icon.tsx";

interface Titled {
  title: string;
  /** Stands at the far end of the title's line. */
  tools?: ComponentChildren;
  children?: ComponentChildren;
}

export function PageHead({ title, tools, children }: Titled): JSX.Element {
  useEffect(() => {
    document.title = `${title} · workd`;
  }, [title]);
  return (
    <header class="page-head">
      <div>
        <h1>{title}</h1>
        {children && <div class="lead">{children}</div>}
      </div>
      <div class="tools">{tools}</div>
    </header>
  );
}

export function Panel({ title, tools, children }: Titled): JSX.Element {
  return (
    <section class="panel" aria-label={title}>
      <header>
        <h2>{title}</h2>
        <div class="tools">{tools}</div>
      </header>
      {children}
    </section>
  );
}

export function Empty({ icon, title, tools, children }: Titled & { icon: IconName }): JSX.Element {
  return (
    <div class="empty">
      <Icon name={icon} />
      <strong>{title}</strong>
      {children && <p>{children}</p>}
      {tools}
    </div>
  );
}

/** Names with their values. Those without one are left out. */
export function Facts({ of }: { of: [name: string, value: ComponentChildren][] }): JSX.Element {
  const given = of.filter(([, value]) => value || value === 0);
  return (
    <dl class="facts">
      {given.map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}
