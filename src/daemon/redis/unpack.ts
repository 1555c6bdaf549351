// Unpacks Debian's or Ubuntu's Redis into a folder, without root. apt fetches the packages from the system's own
// sources and checks their signatures, but keeps its lists and cache in a scratch folder.
import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { guard } from "../../process/watchdog.ts";
import { MINUTE } from "../../work/time.ts";

/** redis-server is a link to a program in redis-tools, which acts on the name that it is called by. */
const PACKAGES = ["redis-server", "redis-tools"];

const LAUNCHER = `#!/bin/sh
root="\${0%/*}/root"
for lib in "$root"/usr/lib/*-linux-* "$root"/lib/*-linux-*; do LD_LIBRARY_PATH="$lib\${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}"; done
export LD_LIBRARY_PATH
exec "$root/usr/bin/redis-server" "$@"
`;

/** Leaves the program at `target`/redis-server. The folder appears whole or not at all. */
export async function unpackRedis(target: string, env: NodeJS.ProcessEnv): Promise<void> {
  mkdirSync(dirname(target), { recursive: true });
  const scratch = mkdtempSync(`${target}.partial-`);
  const tidy = (): void => rmSync(scratch, { recursive: true, force: true, maxRetries: 3 });
  // A daemon that is stopped meanwhile does not wait for this.
  process.once("exit", tidy);
  const run = async (program: string, ...args: string[]): Promise<string> => {
    const running = promisify(execFile)(program, args, {
      cwd: scratch,
      env: { ...env, LC_ALL: "C" },
      timeout: 5 * MINUTE,
    });
    guard(running.child);
    return running.then(
      ({ stdout }) => stdout,
      (error: Error & { stderr?: string }) => {
        throw new Error(`${program}: ${error.stderr?.trim().split("\n").at(-1) || error.message}`);
      },
    );
  };
  try {
    const apt = isolateApt(scratch);
    // One source that is broken or out of reach need not be the one that has Redis.
    const outdated = await run("apt-get", ...apt, "update").then(
      () => undefined,
      (error: unknown) => error,
    );
    const plan = await run("apt-get", ...apt, "install", "--simulate", "--no-install-recommends", ...PACKAGES).catch(
      (error) => {
        throw outdated ?? error;
      },
    );
    await run("apt-get", ...apt, "download", ...PACKAGES, ...missingLibraries(plan));

    const unpacked = join(scratch, "unpacked");
    mkdirSync(unpacked);
    for (const file of readdirSync(scratch).filter((name) => name.endsWith(".deb"))) {
      await run("dpkg-deb", "--extract", file, join(unpacked, "root"));
    }
    writeFileSync(join(unpacked, "redis-server"), LAUNCHER, { mode: 0o755 });
    moveUnlessPresent(unpacked, target);
  } finally {
    process.off("exit", tidy);
    tidy();
  }
}

/** The arguments that keep apt from changing anything outside `scratch`. */
function isolateApt(scratch: string): string[] {
  for (const folder of ["lists/partial", "cache/archives/partial"])
    mkdirSync(join(scratch, folder), { recursive: true });
  // The system's hooks, which would run as root if the daemon does, tend the system's own cache.
  const hooks = ["Pre-Invoke", "Post-Invoke", "Post-Invoke-Success"].map((hook) => `#clear APT::Update::${hook};\n`);
  writeFileSync(join(scratch, "apt.conf"), hooks.join(""));
  const options = [
    `Dir::State::Lists=${scratch}/lists`,
    `Dir::Cache=${scratch}/cache`,
    "Debug::NoLocking=1",
    "Acquire::Languages=none",
  ];
  return ["-q", "-c", "apt.conf", ...options.flatMap((option) => ["-o", option])];
}

/** Those that apt would newly install. One that it would upgrade has its present version in brackets. */
function missingLibraries(plan: string): string[] {
  return plan.split("\n").flatMap((line) => /^Inst (lib\S+) \(/.exec(line)?.[1] ?? []);
}

function moveUnlessPresent(from: string, to: string): void {
  try {
    renameSync(from, to);
  } catch (error) {
    // Another daemon got there first.
    if (!(error instanceof Error && "code" in error && error.code === "ENOTEMPTY")) throw error;
  }
}
