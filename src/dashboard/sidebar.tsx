import type { JSX } from "preact";
import type { StateCounts } from "../work/overview.ts";
import { openEnqueue } from "./actions/enqueue-dialog.tsx";
import { sumOf } from "./actions/reach.ts";
import { useStore } from "./live/store.ts";
import { Brand } from "./parts/brand.tsx";
import { Button } from "./parts/button.tsx";
import { Icon } from "./parts/icon.tsx";
import { useSession } from "./session.ts";
import { dark, toggleTheme } from "./theme.ts";
import { compact, title } from "./words/format.ts";

const SECTIONS = ["overview", "work", "periodic", "queues", "workers", "hosts"] as const;

interface SidebarProps {
  page: string;
  counts: StateCounts | undefined;
  logOut(): void;
}

export function Sidebar({ page, counts, logOut }: SidebarProps): JSX.Element {
  const { name, role, may, hasCredentials } = useSession();
  const current = page === "chains" ? "work" : page || "overview";
  return (
    <aside class="sidebar">
      <Brand />
      {may("producer") && (
        <Button look="primary" icon="plus" onClick={() => openEnqueue()}>
          Enqueue
        </Button>
      )}
      <nav aria-label="Sections">
        {SECTIONS.map((section) => (
          <a
            key={section}
            href={section === "overview" ? "#/" : `#/${section}`}
            aria-current={section === current ? "page" : undefined}
          >
            <Icon name={section} />
            {title(section)}
            {section === "work" && counts && <small>{compact(sumOf(counts))}</small>}
          </a>
        ))}
      </nav>
      <div class="account">
        <span class="who">
          <strong class="clip">{name}</strong>
          <small>{role}</small>
        </span>
        <Button look="quiet" icon="theme" label={useStore(dark) ? "Light theme" : "Dark theme"} onClick={toggleTheme} />
        {hasCredentials && <Button look="quiet" icon="logOut" label="Log out" onClick={logOut} />}
      </div>
    </aside>
  );
}
