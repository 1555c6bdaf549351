// What config/nginx.conf sends twice, and what it must not, before servers that fail on cue.
import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { describe, expect, onTestFinished, test } from "vitest";
import { apiAt } from "../support/api.ts";
import { freePort } from "../support/net.ts";
import { NGINX_PATH, shipped, startNginx } from "./nginx.ts";
import { owned } from "./support.ts";

const isMissing = spawnSync("nginx", ["-v"], { env: { PATH: NGINX_PATH } }).status !== 0 && !process.env.CI;

/** The live servers echo each request, but hang up on one for /die. */
async function proxied(live: number, dead: number) {
  const [seen, ports] = [[], []];
  for (let n = 0; n < live; n++) {
    const server = createServer(async (request, response) => {
      const line = `${request.method} ${request.url} ${await text(request)}`;
      if (request.url !== "/die") return response.end(line);
      seen.push(line);
      request.socket.destroy();
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void server.close());
    ports.push(server.address().port);
  }
  for (let n = 0; n < dead; n++) ports.push(await freePort());
  const { origin } = await owned(startNginx(shipped(ports.map((port) => ({ port, tcpPort: port })))));
  return { ...apiAt(origin), seen };
}

describe.skipIf(isMissing)("nginx (skipped if it is not installed)", () => {
  test.each(["DELETE", "PUT", "POST", "PATCH"])(
    "does not resend a %s that a daemon may have carried out",
    async (method) => {
      const { request, seen } = await proxied(2, 0);
      expect((await request(method, "/die")).body).toMatchObject({ status: 503, code: "unavailable" });
      expect(seen).toHaveLength(1);
    },
  );

  test("takes a PUT, whole, past daemons that refuse the connection", async () => {
    const { request } = await proxied(1, 2);
    for (let n = 0; n < 6; n++) expect((await request("PUT", "/a%2Fb?c=d", "body")).text).toBe("PUT /a%2Fb?c=d body");
  });

  test("passes a query of 15 kB", async () => {
    const { request } = await proxied(1, 0);
    expect((await request("GET", `/?${"x".repeat(15_000)}`)).status).toBe(200);
  });

  test("with no daemon, answers 503, but tells an EventSource to come back", async () => {
    const { request } = await proxied(0, 2);
    expect((await request("DELETE", "/v1/work/a")).status).toBe(503);
    const stream = await request("GET", "/v1/events", undefined, { accept: "text/event-stream" });
    expect([stream.status, stream.headers.get("content-type"), stream.text]).toEqual([
      200,
      "text/event-stream",
      "retry: 1000\n\n",
    ]);
  });
});
