import { existsSync } from "node:fs";
import { networkInterfaces } from "node:os";
import { delimiter, join } from "node:path";
import { networkRoutes } from "systeminformation/network-routes";
import type { Figures } from "../../work/conditions.ts";

type Route = Awaited<ReturnType<typeof networkRoutes>>[number];

/** Two probes want the routes at about the same moment, and each listing starts two programs. */
const SHARED_FOR = 900;

export function networkProbe(): () => Promise<Figures["network"]> {
  let shared: Promise<Figures["network"]> | undefined;
  return () => {
    shared ??= readNetwork().finally(() => {
      setTimeout(() => {
        shared = undefined;
      }, SHARED_FOR);
    });
    return shared;
  };
}

async function readNetwork(): Promise<Figures["network"]> {
  // Node lists only interfaces that are up and have a carrier. The library's list starts several programs for each.
  const up = Object.entries(networkInterfaces()).filter(([, addresses]) =>
    addresses?.some(({ internal }) => !internal),
  );
  const figures = defaultRoute(
    await networkRoutes(),
    up.map(([name]) => name),
  );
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
