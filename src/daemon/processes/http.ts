// An HTTP process, of which there is one for each core: the API, the job protocol, and users' own handlers.
import cluster from "node:cluster";
import { setTimeout as sleep } from "node:timers/promises";
import { createGate } from "../../api/access/gate.ts";
import { Load } from "../../api/load.ts";
import { METRICS_TOPIC } from "../../api/metrics/family.ts";
import { mountMetrics } from "../../api/metrics/mount.ts";
import { processFamilies } from "../../api/metrics/process.ts";
import { Traffic } from "../../api/metrics/traffic.ts";
import { mountOpenApi } from "../../api/openapi/mount.ts";
import { mountDashboard, rootRedirect } from "../../api/rest/dashboard.ts";
import { mountHealth } from "../../api/rest/health.ts";
import { mountRest, renderError } from "../../api/rest/mount.ts";
import { createService } from "../../api/service/service.ts";
import { localClient } from "../../client/local.ts";
import { nonceStore } from "../../ledger/hosts/nonces.ts";
import { Ledger } from "../../ledger/ledger.ts";
import { Contexts } from "../../server/contexts.ts";
import { createApp } from "../../server/http/app.ts";
import { mountHandlers } from "../../server/http/mount.ts";
import { retire } from "../../server/http/retire.ts";
import { listenTcp } from "../../server/tcp/listen.ts";
import { parseJson } from "../../work/json.ts";
import { runChild } from "../child.ts";
import { loadHandlers, startingHandlers } from "./handlers.ts";
import { maintenanceFor } from "./maintenance.ts";
import { logOutages, onceRedisIsFit } from "./redis-watch.ts";

/** For requests in flight; the supervisor allows a little more. */
const CLOSE_GRACE = 2500;

runChild(async ({ config, log, link }) => {
  const { role, http, limits } = config;
  const { basePath } = http;
  const ledger = new Ledger(config.redis, "http");
  const service = createService(ledger, config);
  const digestStore = nonceStore(ledger);
  const gate = createGate({ ...http, auth: config.auth, digestStore });
  const name = `http-${cluster.worker?.id ?? 1}`;
  const traffic = new Traffic(name, basePath);
  link.answer(METRICS_TOPIC, () => [...traffic.families(), ...processFamilies(name)]);
  const api = { service, gate, traffic, basePath, limits, load: new Load(http.maxPending, limits.body) };

  let isFit = false;
  const maintenance = role === "api" ? maintenanceFor(config, ledger, log) : undefined;
  if (maintenance) logOutages(ledger, log);
  const fit = onceRedisIsFit(ledger, log, async () => {
    await maintenance?.start();
    isFit = true;
    link.setReady(true);
  });

  const app = createApp({
    log,
    renderError,
    logRequests: config.log.requests,
    trustProxy: http.trustProxy,
    maxConnections: http.maxConnections,
    closeGrace: CLOSE_GRACE,
  });
  traffic.watch(app);
  mountMetrics(app, { ...api, ledger, daemon: link });
  mountHealth(app, {
    basePath,
    ledger,
    whyUnready: () => (link.draining ? "it is stopping" : isFit && link.ready ? null : "it cannot run work yet"),
  });
  const [handlers] = await Promise.all([loadHandlers(config, (sentence) => log.warn(sentence)), fit]);
  if (role !== "worker") {
    mountRest(app, api);
    mountOpenApi(app, api);
    mountDashboard(app, api);
    // Last, so that a handler of the user's own may have the root.
    handlers.http.push(rootRedirect(basePath));
    if (config.tcp) handlers.tcp.unshift((await import("../../api/rpc/handler.ts")).jobProtocol(config.tcp, api));
  }

  const shared = { client: localClient(async () => service, limits.depth), log, contexts: new Contexts() };
  const tcp = await startingHandlers(async () => {
    await mountHandlers(app, handlers.http, { ...shared, basePath, digestStore, parseJson });
    return listenTcp(handlers.tcp, { ...shared, closeGrace: CLOSE_GRACE });
  });
  await app.listen({ host: http.host, port: http.port });

  return {
    async drain() {
      // Observers come straight back, so they are sent away only once they cannot come back here.
      await retire(app.server, () => service.stopObserving());
      await Promise.all([app.close(), tcp.close()]);
    },
    async stop() {
      await Promise.all([shared.contexts.dispose(log), Promise.race([maintenance?.close(), sleep(500)])]);
      ledger.close();
    },
  };
});
