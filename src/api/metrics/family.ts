// Metrics as plain JSON, in the shape that prom-client merges and prints. Processes count in plain numbers and make
// these only for a scrape: prom-client's own counters hash their labels at every use, and most processes never load it.

/** The question by which the process that is scraped asks the others for their families. */
export const METRICS_TOPIC: string = "metrics";

export type Labels = Record<string, string>;

export interface Sample {
  /** Where it is not the family's own, as with a histogram's `_bucket`. */
  metricName?: string;
  labels: Labels;
  value: number;
}

export interface Family {
  name: string;
  help: string;
  type: "counter" | "gauge" | "histogram";
  values: Sample[];
}

export function counter(name: string, help: string, values: Sample[]): Family {
  return { name, help, type: "counter", values };
}

export function gauge(name: string, help: string, values: Sample[]): Family {
  return { name, help, type: "gauge", values };
}

export function histogram(name: string, help: string, series: [Labels, Durations][]): Family {
  return { name, help, type: "histogram", values: series.flatMap(([labels, times]) => times.samples(name, labels)) };
}

export function sample(value: number | boolean, labels: Labels = {}): Sample {
  return { labels, value: Number(value) };
}

/** The entry of `map` under `key`, which `make` gives the first time. */
export function entryOf<Key, Value>(map: Map<Key, Value>, key: Key, make: () => Value): Value {
  let entry = map.get(key);
  if (entry === undefined) {
    entry = make();
    map.set(key, entry);
  }
  return entry;
}

/** One series of a histogram. It takes milliseconds, and reports seconds. */
export class Durations {
  readonly #bounds: readonly number[];
  readonly #counts: number[];
  #count = 0;
  #sum = 0;

  constructor(bounds: readonly number[]) {
    this.#bounds = bounds;
    this.#counts = bounds.map(() => 0);
  }

  add(ms: number): void {
    this.#count++;
    // Two readings of a clock that is only estimated can be out of order, and a sum must never fall.
    this.#sum += Math.max(ms, 0);
    const at = this.#bounds.findIndex((bound) => ms <= bound);
    if (at >= 0) this.#counts[at] = (this.#counts[at] ?? 0) + 1;
  }

  samples(name: string, labels: Labels): Sample[] {
    let within = 0;
    const buckets = this.#bounds.map((bound, at): Sample => {
      within += this.#counts[at] ?? 0;
      return { metricName: `${name}_bucket`, labels: { ...labels, le: String(bound / 1000) }, value: within };
    });
    return [
      ...buckets,
      { metricName: `${name}_bucket`, labels: { ...labels, le: "+Inf" }, value: this.#count },
      { metricName: `${name}_sum`, labels, value: this.#sum / 1000 },
      { metricName: `${name}_count`, labels, value: this.#count },
    ];
  }
}
