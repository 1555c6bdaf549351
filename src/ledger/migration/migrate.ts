import type { Ledger } from "../ledger.ts";

const REPORT_EVERY = 5000;

/**
 * Resolves once the namespace is in the present format. If that takes steps, `report` hears now and then how many works
 * are left, and at the end, nothing.
 */
export async function migrate(ledger: Ledger, report: (left: number | undefined) => void): Promise<void> {
  let reportAt = 0;
  for (;;) {
    const { left } = await ledger.call("migrate", {});
    if (left === undefined) break;
    if (performance.now() < reportAt) continue;
    report(left);
    reportAt = performance.now() + REPORT_EVERY;
  }
  if (reportAt > 0) report(undefined);
}
