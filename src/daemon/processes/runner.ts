// A runner's process: it loads handlers/work, and runs what the dispatcher's pool sends.
import { localClient } from "../../client/local.ts";
import { createLogger } from "../../process/log.ts";
import { receiveSettings, serveRuns } from "../../runner/serve.ts";
import type { Config } from "../config/config.ts";

const config = await receiveSettings<Config>();

// Most workers never use their client, and so need not pay for ioredis and the schemas.
const client = localClient(async () => {
  const { createService } = await import("../../api/service/service.ts");
  const { Ledger } = await import("../../ledger/ledger.ts");
  return createService(new Ledger(config.redis, "runner"), config);
}, config.limits.depth);

await serveRuns({
  handlers: config.handlers,
  dataLimit: config.limits.data,
  log: createLogger(config, "runner"),
  client,
});
