import { existsSync } from "node:fs";
import { networkInterfaces } from "node:os";
import { delimiter, join } from "node:path";
import { networkRoutes } from "systeminformation/network-routes";
import { readKernelFile } from "../../process/kernel-files.ts";
import type { Figures } from "../../work/conditions.ts";
import { SECOND } from "../../work/time.ts";

type Route = Awaited<ReturnType<typeof networkRoutes>>[number];

const KEPT_FOR = 30 * SECOND;

/** Listing the routes starts programs, so the last answer is kept for as long as nothing suggests a change. */
export function networkProbe(): () => Promise<Figures["network"]> {
  let kept: { signs: string; until: number; figures: Promise<Figures["network"]> } | undefined;
  return () => {
    // Node lists only interfaces that are up and have a carrier. The library's list starts several programs for each.
    const up = Object.entries(networkInterfaces()).filter(([, addresses]) => addresses?.some(leadsOutside));
    const signs = JSON.stringify([up, kernelDefaultRoutes()]);
    if (kept?.signs !== signs || performance.now() > kept.until) {
      const figures = readNetwork(up.map(([name]) => name));
      kept = { signs, until: performance.now() + KEPT_FOR, figures };
      figures.catch(() => {
        kept = undefined;
      });
    }
    return kept.figures;
  };
}

/** macOS always has `utun` interfaces with default routes, but with only link-local addresses, which reach nothing. */
export function leadsOutside({ internal, address }: { internal: boolean; address: string }): boolean {
  return !internal && !/^(fe[89ab][\da-f]:|169\.254\.)/i.test(address);
}

/** Good only for comparing. The IPv6 lines end before their use counts, which change all the time. */
function kernelDefaultRoutes(): unknown {
  return [
    readKernelFile("/proc/net/route").match(/^\S+\t0{8}\t.*/gm),
    readKernelFile("/proc/net/ipv6_route").match(/^0{32} 00 \S+ \S+ \S+ \S+/gm),
  ];
}

async function readNetwork(up: string[]): Promise<Figures["network"]> {
  const figures = defaultRoute(await networkRoutes(), up);
  const hasIp = process.env.PATH?.split(delimiter).some((folder) => existsSync(join(folder, "ip")));
  if (process.platform !== "linux" || hasIp) return figures;
  return { ...figures, note: "ip was not found, so only IPv4 routes are seen" };
}

/** The preferred default route among the interfaces that are `up`, where `eth0:1` stands for `eth0`. */
export function defaultRoute(routes: Route[], up: string[]): Figures["network"] {
  const [route] = routes
    .filter(({ destination, iface }) => destination.endsWith("/0") && up.some((name) => name.split(":")[0] === iface))
    .sort((a, b) => (a.metric ?? 0) - (b.metric ?? 0));
  return { interface: route?.iface ?? null, gateway: route?.gateway || null };
}
