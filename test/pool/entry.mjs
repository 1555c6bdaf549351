// A runner's entry file, as the daemon has one.
import { pino } from "pino";
import { receiveSettings, serveRuns } from "../../dist/runner/serve.js";

const { handlers, dataLimit } = await receiveSettings();
await serveRuns({ handlers, dataLimit, log: pino({ enabled: false }), client: {} });
