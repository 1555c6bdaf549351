// Short by default. SOAK=full is the long run; SOAK_WORKS, SOAK_FAULTS and SOAK_SEED change either.
// The seed decides the load and the faults, but not how the processes interleave.
import { randomInt } from "node:crypto";
import { expect, test } from "vitest";
import { keepEvidence, soak, summarize } from "./scenario.ts";

const { SOAK, SOAK_WORKS, SOAK_FAULTS, SOAK_SEED } = process.env;
const size =
  SOAK === "full" ? { works: 100_000, faults: 200, seed: randomInt(1e9) } : { works: 1200, faults: 10, seed: 1 };
const works = Number(SOAK_WORKS ?? size.works);
const faults = Number(SOAK_FAULTS ?? size.faults);
const seed = String(SOAK_SEED ?? size.seed);
const timeout = 300_000 + 10_000 * faults + 20 * works;

test(`no work is lost among ${works} under ${faults} faults, with seed ${seed}`, { timeout }, async () => {
  console.log(`SOAK_SEED=${seed} SOAK_WORKS=${works} SOAK_FAULTS=${faults}`);
  const report = await soak({ seed, works, faults });
  console.log(summarize(report));
  if (report.violations.length > 0) console.log(`The evidence is in ${keepEvidence(report)}`);

  expect(report.violations.slice(0, 20)).toEqual([]);
  expect(report.journals.works.length).toBeGreaterThanOrEqual(works);
  expect(report.faults).toHaveLength(faults);
  expect(report.journals.sightings.length, "the observers heard events").toBeGreaterThan(works / 10);
});
