// A worker that is an HTTP endpoint, called as https://www.standardwebhooks.com specifies.
// It uses node:http rather than fetch, which gives up on a reply after five minutes whatever the run's timeout.

import { request as httpRequest, type IncomingMessage, type OutgoingHttpHeaders } from "node:http";
import { request as httpsRequest } from "node:https";
import type { Webhook } from "standardwebhooks";
import { parseJson, stringifyJson } from "../work/json.ts";
import { clip } from "../work/problem.ts";
import type { Outcome } from "../work/run.ts";
import { SECOND } from "../work/time.ts";
import type { Execution } from "./execution.ts";
import { describeThrown } from "./outcome.ts";
import { collect } from "./streams.ts";
import { outcomeOfReply, type Reply } from "./webhook-reply.ts";

export interface Endpoint {
  url: URL;
  signer?: Webhook;
  /** By name in lower case. */
  headers: Record<string, string>;
}

export async function callWebhook(name: string, endpoint: Endpoint, execution: Execution): Promise<Outcome> {
  const { url, signer } = endpoint;
  const { id, input, attempt, changes, delivery } = execution.assignment;
  const triggered = changes.length > 0 ? { changes } : {};
  const body = stringifyJson({ id, worker: name, input: parseJson(input), attempt, ...triggered });
  const now = new Date();
  const headers = {
    "content-type": "application/json",
    "user-agent": "workd",
    ...endpoint.headers,
    "webhook-id": delivery,
    "webhook-timestamp": Math.floor(now.getTime() / SECOND),
    ...(signer && { "webhook-signature": signer.sign(delivery, now, body) }),
  };
  let reply: Reply;
  try {
    reply = await post(url, headers, body, execution);
  } catch (error) {
    // Messages name only the host: the rest of a URL may be a secret, and any viewer can read them.
    return { kind: "retry", message: `no answer from ${url.host}: ${clip(describeThrown(error), 500)}` };
  }
  return outcomeOfReply(reply, url.host, execution.surroundings.dataLimit);
}

function post(url: URL, headers: OutgoingHttpHeaders, body: string, execution: Execution): Promise<Reply> {
  const request = url.protocol === "https:" ? httpsRequest : httpRequest;
  return new Promise((resolve, reject) => {
    // A new connection each time: a kept one that the server is just closing would cost the work an attempt.
    const options = { method: "POST", headers, agent: false, signal: execution.signal };
    const finish = ({ statusCode = 0, headers }: IncomingMessage, body: Buffer, cut: boolean): void => {
      resolve({ status: statusCode, headers, body, cut });
      call.destroy();
    };
    const call = request(url, options, (response) => {
      const bytes = collect(response, execution.surroundings.dataLimit, () => finish(response, bytes(), true));
      response.on("error", reject).on("end", () => finish(response, bytes(), false));
    });
    // After a 101, Node says nothing more of the call, and no longer heeds its signal.
    call.on("upgrade", (response, socket) => {
      socket.destroy();
      finish(response, Buffer.alloc(0), false);
    });
    execution.onStop(() => reject(execution.signal.reason));
    call.on("error", reject).end(body);
  });
}
