// What load balancers and orchestrators ask. Neither route needs credentials.
import type { FastifyInstance } from "fastify";
import type { Ledger } from "../../ledger/ledger.ts";
import { Problem } from "../../work/problem.ts";

export interface HealthOptions {
  basePath: string;
  ledger: Ledger;
  /** Null when nothing but Redis could stand in the way. */
  whyUnready(): string | null;
}

export function mountHealth(app: FastifyInstance, { basePath, ledger, whyUnready }: HealthOptions): void {
  app.get(`${basePath}/healthz`, () => ({ status: "ok" }));
  app.get(`${basePath}/readyz`, async () => {
    await ledger.call("clock", {});
    const why = whyUnready();
    if (why) throw new Problem("unavailable", `workd is not ready: ${why}`);
    return { status: "ok" };
  });
}
