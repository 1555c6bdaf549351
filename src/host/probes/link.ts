// Whether a link is metered or roaming, which systeminformation does not say. NetworkManager and ModemManager do.
import { execFile } from "node:child_process";
import type { Figures } from "../../work/conditions.ts";
import { formatDuration, SECOND } from "../../work/time.ts";
import { isMissing } from "./files.ts";

type Link = Figures["link"];

/** The answer seldom changes unless the route does, and nmcli is costly to start. */
const KEPT_FOR = 30 * SECOND;
const NETWORK_MANAGER_NOT_RUNNING = 8;

export function linkProbe(network: () => Promise<Figures["network"]>, timeout: number): () => Promise<Link> {
  let kept: { route: string; until: number; link: Link } | undefined;
  return async () => {
    const { interface: device, gateway } = await network();
    if (device === null) return { metered: null, roaming: null, note: "there is no default route" };
    const route = `${device} ${gateway}`;
    if (kept?.route !== route || performance.now() > kept.until) {
      kept = { route, link: await readLink(device, timeout), until: performance.now() + KEPT_FOR };
    }
    return kept.link;
  };
}

export async function readLink(device: string, timeout: number): Promise<Link> {
  const shown = await run("nmcli", ["-t", "-f", "GENERAL.TYPE,GENERAL.METERED", "device", "show", device], timeout);
  if (!shown) return { metered: null, roaming: null, note: "nmcli was not found" };
  if (shown.status !== 0) {
    const note = shown.status === NETWORK_MANAGER_NOT_RUNNING ? "is not running" : `says nothing of ${device}`;
    return { metered: null, roaming: null, note: `NetworkManager ${note}` };
  }
  const word = /^GENERAL\.METERED:(yes|no)\b/m.exec(shown.output)?.[1];
  const metered = word === undefined ? null : word === "yes";
  if (!/^GENERAL\.TYPE:(gsm|cdma)$/m.test(shown.output)) return { metered, roaming: false };
  const modem = await run("mmcli", ["--modem", "any", "--output-keyvalue"], timeout);
  if (modem?.status !== 0)
    return { metered, roaming: null, note: modem ? "mmcli found no modem" : "mmcli was not found" };
  return { metered, roaming: /registration-state\s*: roaming/.test(modem.output) };
}

/** Undefined if the program is not installed. */
function run(
  program: string,
  args: string[],
  timeout: number,
): Promise<{ status: number; output: string } | undefined> {
  return new Promise((resolve, reject) => {
    // Both programs translate their answers.
    const env = { ...process.env, LC_ALL: "C" };
    execFile(program, args, { timeout, killSignal: "SIGKILL", env }, (error, output) => {
      if (!error) resolve({ status: 0, output });
      else if (isMissing(error)) resolve(undefined);
      else if (error.killed) reject(new Error(`${program} hangs: killed after ${formatDuration(timeout)}`));
      else if (typeof error.code === "number") resolve({ status: error.code, output });
      else reject(error);
    });
  });
}
