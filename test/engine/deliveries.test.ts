// A webhook's server drops a call whose id it has seen, so the id must change exactly when the call is a new one.
import { once } from "node:events";
import { createServer } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { startDaemon } from "../support/daemon.ts";

test("webhook-id is kept across a retry, and is new after an update, a retry by hand, and in the next period", async () => {
  const [ids, statuses] = [[], [503, 503, 400, 200, 503, 200]];
  const server = createServer((request, response) => {
    response.writeHead(statuses[ids.push(request.headers["webhook-id"]) - 1]).end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const files = { "handlers/work/hook.yaml": `webhook: { url: "http://127.0.0.1:${server.address().port}" }` };
  const daemon = await startDaemon({ files });
  onTestFinished(() => daemon.close().finally(() => server.close()));
  const runAgain = async (id, charges, change?) => {
    await daemon.when(id, (work) => work.state === "ENQUEUED" && work.lastRun && work.charges === charges);
    if (change) await daemon.call("PATCH", `/v1/work/${id}`, change);
    await daemon.call("POST", `/v1/work/${id}/run`);
  };

  await daemon.enqueue({ id: "once", worker: "hook" });
  await runAgain("once", 1);
  await runAgain("once", 2, { input: { mended: true } });
  await daemon.finished("once");
  await daemon.call("POST", "/v1/work/once/retry");
  await daemon.finished("once");
  await daemon.enqueue({ id: "hourly", worker: "hook", periodic: { every: "1h" }, backoff: { delay: "2h" } });
  await runAgain("hourly", 0);
  await expect.poll(() => ids.map((id) => ids.indexOf(id))).toEqual([0, 0, 2, 3, 4, 5]);
});
