// GET /metrics: the whole daemon's metrics, whichever of its processes is asked.
import type { FastifyInstance } from "fastify";
import type { Ledger } from "../../ledger/ledger.ts";
import type { Gate } from "../access/gate.ts";
import type { Service } from "../service/service.ts";
import { gauge, METRICS_TOPIC, sample } from "./family.ts";
import { namespaceFamilies } from "./namespace.ts";

export interface MetricsOptions {
  basePath: string;
  gate: Gate;
  service: Service;
  ledger: Ledger;
  daemon: { readonly ready: boolean; gather(topic: string, deadline: number): Promise<unknown[]> };
}

/** A process that takes longer is left out of this scrape. */
const ANSWER_WITHIN = 2000;

export function mountMetrics(app: FastifyInstance, { basePath, gate, service, ledger, daemon }: MetricsOptions): void {
  app.get(`${basePath}/metrics`, async (request, reply) => {
    await gate.admit(request, reply, "viewer");
    const { AggregatorRegistry } = await import("prom-client");
    const [answers, namespace] = await Promise.all([
      daemon.gather(METRICS_TOPIC, ANSWER_WITHIN),
      namespaceFamilies(service, () => ledger.now()),
    ]);
    const own = [
      gauge("workd_ready", "Whether the daemon's processes are up and able to do its role's job", [
        sample(daemon.ready),
      ]),
      gauge("workd_processes", "HTTP and dispatcher processes that answered this scrape", [sample(answers.length)]),
    ];
    // No two processes have a series in common, so merging adds nothing up.
    const families = [own, namespace, ...answers].flat().map((family) => ({ ...Object(family), aggregator: "first" }));
    const registry = AggregatorRegistry.aggregate([families]);
    return reply
      .type(registry.contentType)
      .header("cache-control", "no-store")
      .send(await registry.metrics());
  });
}
