// What surrounds every page, and which page an address leads to.
import type { JSX } from "preact";
import { useEffect, useErrorBoundary, useLayoutEffect, useRef } from "preact/hooks";
import { closeDialog, dialog } from "./actions/dialog.tsx";
import { openEnqueue } from "./actions/enqueue-dialog.tsx";
import { Notices } from "./actions/notices.tsx";
import { stepRow, useKey } from "./keys.ts";
import { type Route, routeOf } from "./links.ts";
import { usePoll } from "./live/poll.ts";
import { createStore, useStore } from "./live/store.ts";
import { ChainPage } from "./pages/chain/page.tsx";
import { HostsPage } from "./pages/hosts/page.tsx";
import { ListPage } from "./pages/list/page.tsx";
import { OverviewPage } from "./pages/overview/page.tsx";
import { PeriodicPage } from "./pages/periodic.tsx";
import { QueuesPage } from "./pages/queues.tsx";
import { WorkPage } from "./pages/work/page.tsx";
import { WorkersPage } from "./pages/workers.tsx";
import { Empty, PageHead } from "./parts/frame.tsx";
import { Icon } from "./parts/icon.tsx";
import { Pending } from "./parts/pending.tsx";
import { useSession } from "./session.ts";
import { Sidebar } from "./sidebar.tsx";
import { codeOf, troubleOf } from "./words/trouble.ts";

const address = createStore(routeOf(location.hash));
addEventListener("hashchange", () => {
  closeDialog();
  address.set(routeOf(location.hash));
});

export function Shell({ logOut }: { logOut(): void }): JSX.Element {
  const { api, may } = useSession();
  const route = useStore(address);
  const place = `${route.page}/${route.id}`;
  const main = useRef<HTMLElement>(null);
  const stats = usePoll(() => api.stats());

  // Credentials that were revoked must not be sent again and again: the daemon would lock this address out.
  const isRefused = codeOf(stats.error) === "unauthorized";
  useEffect(() => {
    if (isRefused) logOut();
  }, [isRefused]);

  useLayoutEffect(() => {
    scrollTo(0, 0);
    main.current?.focus({ preventScroll: true });
  }, [place]);

  useKey("n", () => may("producer") && openEnqueue());
  useKey("j", () => stepRow(1));
  useKey("k", () => stepRow(-1));

  return (
    <div class="shell">
      <Sidebar page={route.page} counts={stats.value?.states} logOut={logOut} />
      <main ref={main} tabIndex={-1}>
        {stats.error !== undefined && <Outage error={stats.error} />}
        <Page key={place} route={route} />
      </main>
      {useStore(dialog)}
      <Notices />
    </div>
  );
}

function Page({ route: { page, id, params } }: { route: Route }): JSX.Element {
  const [fault] = useErrorBoundary((error: unknown) => reportError(error));
  if (fault) return <Pending error={fault} />;
  if (page === "") return <OverviewPage />;
  if (page === "work") return id === undefined ? <ListPage params={params} /> : <WorkPage id={id} />;
  if (page === "chains" && id !== undefined) return <ChainPage id={id} />;
  if (page === "periodic") return <PeriodicPage />;
  if (page === "queues") return <QueuesPage />;
  if (page === "workers") return <WorkersPage />;
  if (page === "hosts") return <HostsPage />;
  return (
    <>
      <PageHead title="Not found" />
      <Empty icon="warning" title="There is no page at this address" tools={<a href="#/">Go to the overview</a>} />
    </>
  );
}

function Outage({ error }: { error: unknown }): JSX.Element {
  const { title, detail } = troubleOf(error);
  return (
    <div class="outage" role="alert">
      <Icon name="warning" />
      <p>
        <strong>{title}.</strong> {detail} What you see may be out of date; the page keeps trying.
      </p>
    </div>
  );
}
