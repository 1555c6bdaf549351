// The yes-or-no probes that an operator configures. "No" is a verdict; an exception means that there is no telling.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { stat } from "node:fs/promises";
import { connect } from "node:net";
import { guard, signalGroup } from "../../process/watchdog.ts";
import type { Verdict } from "../../work/conditions.ts";
import { messageOf } from "../../work/problem.ts";
import { formatDuration } from "../../work/time.ts";
import type { Condition } from "../settings.ts";
import { isMissing } from "./files.ts";

export async function checkFile(path: string): Promise<Verdict> {
  try {
    await stat(path);
    return { met: true, detail: `${path} exists` };
  } catch (error) {
    if (isMissing(error)) return { met: false, detail: `${path} does not exist` };
    throw error;
  }
}

export async function checkCommand({
  command,
  cwd,
  timeout,
}: Extract<Condition, { kind: "command" }>): Promise<Verdict> {
  const [program = "", ...args] = command;
  const child = spawn(program, args, { cwd, stdio: "ignore", detached: true });
  guard(child);
  const signal = AbortSignal.timeout(timeout);
  try {
    await once(child, "exit", { signal });
  } catch (error) {
    if (signal.aborted) throw new Error(`${program} hangs: killed after ${formatDuration(timeout)}`);
    throw isMissing(error) ? new Error(`${program} was not found`) : error;
  } finally {
    // Also after a clean exit: what a check leaves behind would pile up with every poll.
    signalGroup(child, "SIGKILL");
  }
  if (child.exitCode === null) throw new Error(`${program} was ended by ${child.signalCode}`);
  return { met: child.exitCode === 0, detail: `exit status ${child.exitCode}` };
}

/** Tries twice, so that one lost packet does not stop every run that needs the network. */
export async function checkReachable(url: URL, timeout: number): Promise<Verdict> {
  const attempt = async (): Promise<Verdict> => {
    const signal = AbortSignal.timeout(timeout);
    try {
      return await (url.protocol === "tcp:" ? tryTcp(url, signal) : tryHttp(url, signal));
    } catch (error) {
      const reason = signal.aborted ? `no answer within ${formatDuration(timeout)}` : messageOf(error);
      return { met: false, detail: reason || "cannot connect" };
    }
  };
  const first = await attempt();
  return first.met ? first : attempt();
}

async function tryTcp({ hostname, port }: URL, signal: AbortSignal): Promise<Verdict> {
  const socket = connect({ host: hostname.replace(/^\[|\]$/g, ""), port: Number(port), signal });
  await once(socket, "connect");
  socket.destroy();
  return { met: true, detail: "connected" };
}

async function tryHttp(url: URL, signal: AbortSignal): Promise<Verdict> {
  const { get } = url.protocol === "https:" ? await import("node:https") : await import("node:http");
  return new Promise((resolve, reject) => {
    get(url, { signal, agent: false }, (response) => {
      const { statusCode = 0 } = response;
      response.destroy();
      // A redirect is how a captive portal answers.
      resolve({ met: statusCode >= 200 && statusCode < 300, detail: `HTTP status ${statusCode}` });
    }).on("error", reject);
  });
}
