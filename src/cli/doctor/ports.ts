import { once } from "node:events";
import { createServer } from "node:net";
import type { Config } from "../../daemon/config/config.ts";
import { isJsonObject } from "../../work/json.ts";
import { messageOf } from "../../work/problem.ts";
import { codeOf } from "../exit.ts";
import { type Finding, findingsOf } from "./finding.ts";

export interface Listener {
  /** The key or the file that asks for the port. */
  owner: string;
  host: string;
  port: number;
}

const { ok, warning, problem } = findingsOf("ports");

export async function checkPorts({ http, tcp }: Config, handlers: Listener[]): Promise<Finding[]> {
  const listeners = [
    { owner: "http.port", host: http.host, port: http.port },
    ...(tcp ? [{ owner: "tcp.port", ...tcp }] : []),
    ...handlers,
  ].filter(({ port }) => port !== 0);
  const findings: Finding[] = [];
  let isServing = false;
  for (const [at, listener] of listeners.entries()) {
    const { owner, host, port } = listener;
    const twin = listeners.slice(0, at).find((other) => other.port === port && other.host === host);
    const subject = `${addressOf(host, port)} (for ${owner})`;
    const fault = await tryListening(listener);
    const isTaken = codeOf(fault) === "EADDRINUSE";
    if (isTaken && owner === "http.port") isServing = await answersAsWorkd(http);

    if (twin) findings.push(problem(`${twin.owner} and ${owner} both want port ${port}`, "Give each its own."));
    else if (!fault) findings.push(ok(`${subject} is free`));
    else if (isTaken && isServing) findings.push(warning(`${subject} is taken, and a workd is already running here`));
    else if (isTaken) findings.push(problem(`${subject} is taken`, "Stop the program that has it, or choose another."));
    else findings.push(problem(`cannot listen on ${subject}: ${messageOf(fault)}`, remedyFor(fault)));
  }
  return findings;
}

function remedyFor(fault: unknown): string {
  return codeOf(fault) === "EACCES" ? "Choose a port from 1024 up." : "Choose an address that this machine has.";
}

function addressOf(host: string, port: number): string {
  return `${host.includes(":") ? `[${host}]` : host}:${port}`;
}

/** Gives the error, if there is one. */
async function tryListening({ host, port }: Listener): Promise<unknown> {
  const server = createServer((socket) => socket.destroy());
  try {
    await once(server.listen({ host, port }), "listening");
    await once(server.close(), "close");
    return undefined;
  } catch (error) {
    return error;
  }
}

/** By its counts, or by its refusal to give them: many programs answer on /healthz. */
async function answersAsWorkd({ host, port, basePath }: Config["http"]): Promise<boolean> {
  const own = host === "0.0.0.0" || host === "::" ? "127.0.0.1" : host;
  try {
    const url = `http://${addressOf(own, port)}${basePath}/v1/stats`;
    const reply: unknown = await (await fetch(url, { redirect: "manual", signal: AbortSignal.timeout(3000) })).json();
    return isJsonObject(reply) && ("lastCancelAllAt" in reply || ("code" in reply && "detail" in reply));
  } catch {
    return false;
  }
}
