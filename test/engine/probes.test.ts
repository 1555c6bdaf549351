// What a whole daemon makes of probes that misbehave.
import { chmodSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { delimiter } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { type Daemon, startDaemon } from "../support/daemon.ts";
import { elapse, openStage } from "./stage.ts";

const stage = openStage();
let d: Daemon;

beforeAll(async () => {
  mkdirSync(stage.path("bin"));
  for (const program of ["df", "ip", "nmcli", "check-vpn"]) {
    writeFileSync(stage.path(`bin/${program}`), "#!/bin/sh\nexec sleep 600\n");
    chmodSync(stage.path(`bin/${program}`), 0o755);
  }
  const host = { probeTimeout: "300ms", conditions: { vpn: { command: ["check-vpn"], timeout: "200ms" } } };
  const options = stage.cast("one", { workers: { lease: "2s" }, host });
  d = await startDaemon({
    ...options,
    env: { ...options.env, PATH: stage.path("bin") + delimiter + process.env.PATH },
  });
});
afterAll(async () => {
  await d?.close();
  stage.close();
});

test("probes that hang cost no lease and no request, and the readings say why", async () => {
  const id = await d.enqueue({ worker: "puppet", input: { until: "done" } });
  const held = await d.enqueue({ worker: "echo", constraints: ["vpn"] });
  await stage.started(id);
  await elapse(d, 2500);
  const readings = async () => (await d.call("GET", "/v1/hosts")).hosts[0].readings;
  await expect.poll(readings).toMatchObject({
    network: { error: expect.stringMatching(/hangs/) },
    conditions: { vpn: { error: expect.stringMatching(/hangs/) } },
  });
  expect((await d.work(held)).waitingFor).toEqual(["constraint:vpn"]);
  stage.open("done");
  expect(await d.finished(id)).toMatchObject({ state: "SUCCEEDED", attempts: 1 });
});

test.runIf(process.platform === "linux")(
  "the CPU that a run uses is workd's own, and so not held against idle",
  async () => {
    const id = await d.enqueue({ worker: "heavy", input: { spinUntil: "measured" } });
    const { pid } = await stage.started(id);
    const spun = () => Number(readFileSync(`/proc/${pid}/schedstat`, "utf8").split(" ")[0]) / 1e6;
    const since = { spun: spun(), at: performance.now() };
    // The rest of the suite competes for the cores, so the reading is held against what the run really got.
    const shareCounted = async () => {
      const { ownPercent = 0, cores = 0 } = (await d.call("GET", "/v1/hosts")).hosts[0].readings.cpu;
      const elapsed = performance.now() - since.at;
      return elapsed < 2000 ? 0 : (ownPercent * cores) / 100 / ((spun() - since.spun) / elapsed);
    };
    await expect.poll(shareCounted, { interval: 1000 }).toBeGreaterThan(0.9);
    stage.open("measured");
  },
);
