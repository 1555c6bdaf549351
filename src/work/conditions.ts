// What a host can say about itself: the conditions that need no configuration, and the readings behind them.

export const BUILT_IN_CONDITIONS = [
  "network",
  "unmetered",
  "metered",
  "notRoaming",
  "charging",
  "batteryNotLow",
  "storageNotLow",
  "memoryNotLow",
  "idle",
] as const;

export type BuiltInCondition = (typeof BUILT_IN_CONDITIONS)[number];

/** What each probe measures. Sizes are bytes, and percentages run from 0 to 100. */
export interface Figures {
  /** `batteryPercent` is null on a machine without a battery. */
  power: { mains: boolean; batteryPercent: number | null };
  storage: { paths: { path: string; total: number; available: number }[] };
  /** `limit` is the container's, if it has one; `total` and `available` are then within it. */
  memory: { total: number; available: number; limit: number | null };
  /** Shares of `cores`, since the reading before. `limit` is the container's, in cores, if it has one. */
  cpu: { ownPercent: number; othersPercent: number; cores: number; limit: number | null };
  /** The default route, or nulls if there is none. */
  network: { interface: string | null; gateway: string | null; note?: string };
  /** What the system says of the link that has the default route; null where it does not say. */
  link: { metered: boolean | null; roaming: boolean | null; note?: string };
  /** Only with `host.network.probe`. */
  reachability: Verdict;
}

/** The answer to a yes-or-no check, with its reason in words. */
export interface Verdict {
  met: boolean;
  detail: string;
}

/** A probe's last figures, which are missing until it has answered once. */
export type Reading<F> = Partial<F> & {
  /** When the figures were read. */
  at: string | null;
  /** Why the probe is failing or hanging now. */
  error: string | null;
};

/** Plain JSON, as GET /v1/hosts shows it. */
export type Readings = { [P in keyof Figures]?: Reading<Figures[P]> } & {
  /** The configured command and file conditions, by name. */
  conditions?: Record<string, Reading<Verdict>>;
};
