// A client that does as the manual says: after a 503 or a lost connection, it sends the same request again.
import { Agent, request } from "node:http";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { now } from "./journals.ts";
import type { Patience } from "./patience.ts";

export type Client = ReturnType<typeof connectClient>;

const TIMEOUT = 3000;

/** It gives up on a request when `patience` is over, and on all of them when closed. */
export function connectClient(origins: string[], patience: Patience) {
  const agent = new Agent({ keepAlive: true, maxSockets: 64 });
  let turn = 0;

  function once(url: string, method: string, body: string | undefined, headers: Record<string, string>) {
    return new Promise<{ status: number; body: string }>((resolve, reject) => {
      const sent = request(url, { agent, method, headers, timeout: TIMEOUT }, (reply) =>
        text(reply).then((body) => resolve({ status: reply.statusCode, body }), reject),
      );
      sent.on("timeout", () => sent.destroy(new Error("no reply")));
      sent.on("error", reject).end(body);
    });
  }

  const client = {
    patience,
    resent: 0,
    isClosed: false,
    /** With `tries` above 1, a copy of the request may still take effect later. */
    async send(method: string, path: string, json?: object, key?: string) {
      const sentAt = now();
      const headers = key ? { "idempotency-key": key } : {};
      const first = turn++;
      for (let tries = 1; !client.isClosed; tries++, client.resent++) {
        const url = origins[(first + tries) % origins.length] + path;
        const { status, body } = await once(url, method, JSON.stringify(json), headers).catch((error) => ({
          status: 503,
          body: error.message,
        }));
        if (status < 300) return { body: JSON.parse(body), tries, sentAt, ackedAt: now() };
        if (status !== 503 || patience.isOver(sentAt)) throw new Error(`${method} ${path} gave ${status}: ${body}`);
        await sleep(Math.min(20 * 2 ** tries, 1000));
      }
      throw new Error("the client is closed");
    },
    get: async (path: string) => (await client.send("GET", path)).body,
    close() {
      client.isClosed = true;
      agent.destroy();
    },
  };
  return client;
}
