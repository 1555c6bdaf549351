// Times the migration of a namespace that the release of format 1 has filled, with one daemon killed on the way.
//
//   npm run build && node bench/migration.mjs [WORKS]
//
// It builds that release from this repository's history.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { fill, NOOP, WORKD, workd } from "./contenders.mjs";
import { cleanUp, ready, temporaryFolder, until } from "./processes.mjs";

const RELEASE = "818b0f95618e1cf1b2c6a93f349f7f8cba7287cc";
const ROOT = fileURLToPath(new URL("..", import.meta.url));
const size = Number(process.argv[2] ?? 1_000_000);

function buildRelease() {
  const folder = temporaryFolder();
  const archive = execFileSync("git", ["archive", RELEASE], { cwd: ROOT, maxBuffer: 2 ** 28 });
  execFileSync("tar", ["-x"], { cwd: folder, input: archive });
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
  execFileSync(process.execPath, ["scripts/build.mjs"], { cwd: folder });
  return join(folder, "dist/cli/main.js");
}

/** Of every ten works, seven run, and one each is held by a constraint, delayed, and blocked by the delayed one. */
function requestOf(n) {
  const waits = [{ constraints: ["gpu"] }, { delay: "1d" }, { after: [`w${n - 1}`] }];
  return { ...NOOP, id: `w${n}`, tags: [`t${n % 1000}`], ...waits[n % 10] };
}

try {
  const contender = await workd({ program: buildRelease() });
  const { call, redis, port } = contender;
  await fill(contender, size, requestOf);
  await until("the runs", async () => (await contender.succeeded()) === 0.7 * size, 100);
  const look = () =>
    Promise.all([
      call("GET", "/v1/stats").then(({ states }) => states),
      ...[0, 1, 2, 3].map((tag) => call("GET", `/v1/work?tag=t${tag}&limit=1000`)),
    ]);
  const megabytes = async () => Math.round((await redis.info("used_memory")) / 1e6);
  const [shown, memoryBefore] = [await look(), await megabytes()];
  await contender.stop();
  await redis.client.config("SET", "slowlog-log-slower-than", 5000, "slowlog-max-len", 100_000);
  await redis.client.slowlog("RESET");

  const startedAt = performance.now();
  const first = contender.serve("all", WORKD);
  await until("the migration", () => redis.client.hexists("workd:{default}:meta", "migrating"));
  await sleep(size / 200);
  await first.stop();
  contender.serve("all", WORKD);
  await ready(port);
  const seconds = (performance.now() - startedAt) / 1000;

  const longest = Math.max(0, ...(await redis.client.slowlog("GET", -1)).map(([, , micros]) => micros / 1000));
  assert.deepEqual(await look(), shown);
  console.log(`${size} works in ${seconds.toFixed(1)} s; the longest script took ${Math.round(longest)} ms`);
  console.log(`Redis used ${memoryBefore} MB before, and ${await megabytes()} MB after`);
} finally {
  await cleanUp();
}
