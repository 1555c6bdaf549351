// A bare BullMQ Worker with the benchmark's two handlers. Like workd, it keeps finished jobs.
// Usage: node worker.mjs REDIS_PORT CONCURRENCY
import { Worker } from "bullmq";
import noop from "../handlers/work/noop.mjs";
import stamp from "../handlers/work/stamp.mjs";

const [port, concurrency] = process.argv.slice(2).map(Number);
const handlers = { noop, stamp };

new Worker("default", async ({ name, data }) => handlers[name].run({ input: data }), {
  connection: { host: "127.0.0.1", port, maxRetriesPerRequest: null },
  concurrency,
});
