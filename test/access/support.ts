import { onTestFinished } from "vitest";
import { createGate } from "../../src/api/access/gate.ts";
import { createApp } from "../../src/server/http/app.ts";
import { readBody } from "../../src/server/http/body.ts";
import { capturedLog, send } from "../server/support.ts";

/** A server on which `/jobs/ROLE/…` needs that role and names its caller. It takes X-Forwarded-For at its word. */
export async function gated(auth, options = {}) {
  const gate = createGate({ auth, host: "127.0.0.1", ...options });
  const { log, entries } = capturedLog("trace");
  const app = createApp({ log, logRequests: true, trustProxy: true });
  onTestFinished(() => app.close());
  const bodies = [];
  app.all("/jobs/:role/*", async (request, reply) => {
    const admission = gate.admit(request, reply, request.params.role);
    const { name, role } = await admission;
    if (request.method === "POST") bodies.push(String(await readBody(request, reply, 100)));
    return { name, role, sync: !(admission instanceof Promise) };
  });
  await app.listen({ host: "127.0.0.1", port: 0 });
  const { port } = app.server.address();
  const ask = (headers, { role = "viewer", method = "GET" } = {}) => send(port, `/jobs/${role}/`, { headers, method });
  return { gate, port, entries, bodies, ask };
}
