// Who can reach a daemon that asks for no credentials.
import { BlockList, isIP } from "node:net";
import { invalid } from "../../work/problem.ts";
import type { AuthSettings } from "./settings.ts";

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet("127.0.0.0", 8);
LOOPBACK.addAddress("::1", "ipv6");

/** Whether a host name or address, without a port, can only mean this machine. */
export function isLoopback(host: string): boolean {
  const name = host.replace(/^\[(.*)\]$/, "$1").toLowerCase();
  const family = isIP(name);
  return family === 0 ? /^localhost\.?$/.test(name) : LOOPBACK.check(name, family === 6 ? "ipv6" : "ipv4");
}

/** Throws `invalid_request` if listening on `host`, the value of the setting `key`, would open the job API to all. */
export function checkExposure(auth: AuthSettings | undefined, host: string, key: string): void {
  if (auth !== undefined || isLoopback(host)) return;
  throw invalid(
    `${key} is ${JSON.stringify(host)}, which is beyond loopback, and there is no auth: anyone who can connect could run work. ` +
      'Add auth.users or auth.tokens (see `workd passwd`), or say "auth: none" if something else guards the port',
  );
}
