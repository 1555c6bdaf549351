// Records a data set in the present format: `npx jiti test/format/record.ts > test/format/format-N.json`, after a build.
// Do this once for each new format. A set that a release has stored is never recorded again.
import { Redis } from "ioredis";
import { startDaemon } from "../support/daemon.ts";
import { startRedis } from "../support/redis.ts";
import { dump } from "./dump.ts";
import { WORKERS } from "./workers.ts";

const redis = await startRedis();
const config = {
  retention: "36500d",
  workers: { stopGrace: "1h", lease: "5s" },
  host: { name: "recorder", conditions: { gpu: false, docked: false } },
};
const d = await startDaemon({ redis, config, files: WORKERS, env: { HOLD: "1" } });
const add = (id: string, worker: string, rest = {}) => d.enqueue({ id, worker, ...rest });
const holding = (id: string) => d.when(id, ({ progress }) => progress);

await d.call(
  "POST",
  "/v1/work",
  '{"id":"succeeded","worker":"echo","tags":["a/b c"],"input":{"n":9007199254740993,"none":[]}}',
);
await d.finished("succeeded");
await d.finished(await add("failed", "flaky", { maxAttempts: 3, backoff: { delay: 1 }, input: { from: "failed" } }));
await add("doomed", "echo", { after: ["failed"] });
await d.when(
  await add("backing-off", "flaky", { maxAttempts: 2, backoff: { delay: "30000d" } }),
  ({ charges }) => charges,
);
await add("delayed", "echo", { runAt: "2199-01-01T00:00:00Z", unique: { name: "line" } });
await add("appended", "echo", { input: { own: true }, unique: { name: "line", policy: "append" } });
await d.call("POST", "/v1/chains", {
  work: [
    { id: "running", worker: "hold", input: { n: 1 }, concurrency: { key: "k" } },
    { id: "blocked", worker: "echo", after: ["succeeded", "running"], merger: "array" },
  ],
});
await holding("running");
await add("parked", "echo", { concurrency: { key: "k" } });
await holding(await add("replaced", "hold", { unique: { name: "latest" } }));
await add("replacing", "echo", { unique: { name: "latest", policy: "replace" } });
await add("constrained", "echo", { constraints: ["gpu"], priority: 7 });
await d.call("PUT", "/v1/hosts/recorder/conditions/docked", { met: true });
await d.call("POST", "/v1/queues/held/pause");
await add("paused", "echo", { queue: "held" });
await add("triggered", "echo", { trigger: { uris: ["photos/"], updateDelay: "30000d", maxDelay: "30000d" } });
await d.call("POST", "/v1/changes", { uris: ["photos/cat.png"] });
await d.when(await add("periodic", "echo", { periodic: { every: "30000d" } }), ({ lastRun }) => lastRun);
await d.call("PATCH", "/v1/work/periodic", { input: { version: 2 } });
await d.call("POST", "/v1/work", { id: "keyed", worker: "echo", delay: "30000d" }, { "idempotency-key": "once" });
await d.call("DELETE", "/v1/work/keyed");
const shown = (await d.request("GET", "/v1/work")).text;
await d.close();

const client = new Redis(redis.url);
const commands = (await dump(client)).map((command) => JSON.stringify(command));
console.log(`{"commands":[\n${commands.join(",\n")}\n],\n"shown":${JSON.stringify(shown)}}`);
client.disconnect();
await redis.close();
