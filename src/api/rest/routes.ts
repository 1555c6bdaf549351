// The REST API, as a table.
import type { ApiRoute } from "./route.ts";
import { CONTROL_ROUTES } from "./routes/control.ts";
import { ENQUEUE_ROUTES } from "./routes/enqueue.ts";
import { OVERVIEW_ROUTES } from "./routes/overview.ts";
import { READ_ROUTES } from "./routes/read.ts";

/** By the heading under which the API's page lists them. */
export const ROUTE_GROUPS: Record<string, ApiRoute[]> = {
  Enqueue: ENQUEUE_ROUTES,
  Read: READ_ROUTES,
  Control: CONTROL_ROUTES,
  Overview: OVERVIEW_ROUTES,
};

export const ROUTES: ApiRoute[] = Object.values(ROUTE_GROUPS).flat();
