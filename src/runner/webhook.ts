// A worker that is an HTTP endpoint, called as https://www.standardwebhooks.com specifies.
// It uses node:http rather than fetch, which gives up on a reply after five minutes whatever the run's timeout.

import { request as httpRequest, type IncomingHttpHeaders, type OutgoingHttpHeaders } from "node:http";
import { request as httpsRequest } from "node:https";
import type { Webhook } from "standardwebhooks";
import { isJsonObject, parseJson, stringifyJson } from "../work/json.ts";
import { clip } from "../work/problem.ts";
import type { Outcome } from "../work/run.ts";
import { MAX_DURATION, SECOND } from "../work/time.ts";
import type { Execution } from "./execution.ts";
import { describeThrown, encodeData, TooLargeError } from "./outcome.ts";
import { collect, jsonIn } from "./streams.ts";

export interface Endpoint {
  url: URL;
  signer?: Webhook;
}

interface Reply {
  status: number;
  headers: IncomingHttpHeaders;
  body: string;
  /** The body went past the limit, and only its start was read. */
  cut: boolean;
}

export async function callWebhook(name: string, { url, signer }: Endpoint, execution: Execution): Promise<Outcome> {
  const { id, input, attempt, changes, delivery } = execution.assignment;
  const triggered = changes.length > 0 ? { changes } : {};
  const body = stringifyJson({ id, worker: name, input: parseJson(input), attempt, ...triggered });
  const now = new Date();
  const headers = {
    "content-type": "application/json",
    "user-agent": "workd",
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
    const call = request(url, options, (response) => {
      const finish = (cut: boolean): void => {
        resolve({ status: response.statusCode ?? 0, headers: response.headers, body: text(), cut });
        call.destroy();
      };
      const text = collect(response, execution.surroundings.dataLimit, () => finish(true));
      response.on("error", reject).on("end", () => finish(false));
    });
    call.on("error", reject).end(body);
  });
}

function outcomeOfReply({ status, headers, body, cut }: Reply, host: string, dataLimit: number): Outcome {
  if (status >= 200 && status < 300) {
    if (cut) throw new TooLargeError("output", dataLimit);
    return { kind: "success", output: encodeData(jsonIn(body), "output", dataLimit) };
  }
  const detail = status >= 300 && status < 400 ? "redirects are not followed" : clip(body.trim(), 200);
  const message = `${host} answered ${status}${detail && `: ${detail}`}`;
  if (status === 408 || status === 429 || (status >= 500 && status < 600)) {
    return { kind: "retry", after: retryAfter(headers["retry-after"]), message };
  }
  const value = cut ? undefined : jsonIn(body);
  return { kind: "failure", output: encodeData(isJsonObject(value) ? value : {}, "output", dataLimit), message };
}

/** Seconds or an HTTP date. Anything else leaves the wait to the backoff. */
function retryAfter(header = ""): number | undefined {
  // Date.parse alone would make a date of "-1" or "1.5".
  const date = /^[a-z]{3}.*\d\d:\d\d:\d\d/i.test(header) ? Date.parse(header) : Number.NaN;
  const ms = /^\d+(\.\d+)?$/.test(header) ? Math.round(Number(header) * SECOND) : date - Date.now();
  return Number.isNaN(ms) ? undefined : Math.min(Math.max(ms, 0), MAX_DURATION);
}
