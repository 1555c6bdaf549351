// Runs the built `workd` command as a user would: through pipes, or on a pseudo-terminal.
import { spawn, spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";
import { WORKD } from "../support/daemon.ts";

export interface Setting {
  cwd?: string;
  env?: Record<string, string>;
  /** Standard input, which is then closed. */
  input?: string | Uint8Array;
}

const ON_TERMINAL = `
import fcntl, os, pty, struct, sys, termios
columns, *command = sys.argv[1:]
pid, terminal = pty.fork()
if pid == 0:
    fcntl.ioctl(0, termios.TIOCSWINSZ, struct.pack("HHHH", 24, int(columns), 0, 0))
    os.execv(command[0], command)
import select
sources = [terminal, 0]
while terminal in sources:
    for source in select.select(sources, [], [])[0]:
        try: data = os.read(source, 65536)
        except OSError: data = b""
        if data: os.write(1 if source == terminal else terminal, data)
        else: sources.remove(source)
sys.exit(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))`;

/** Python makes the pseudo-terminal. */
export const lacksTerminal = !process.env.CI && spawnSync("python3", ["-c", "import pty"]).status !== 0;
if (lacksTerminal) console.warn("python3 is missing, so the tests on a terminal are skipped");

export function start(program: string, args: string[], { cwd, env, input }: Setting = {}) {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(WORKD_|REDIS_URL$|(NO|FORCE)_COLOR$)/.test(name),
  );
  const child = spawn(program, args, { cwd, env: { ...Object.fromEntries(inherited), TERM: "xterm", ...env } });
  onTestFinished(() => void child.kill("SIGKILL"));
  const seen = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) child[name].setEncoding("utf8").on("data", (text) => (seen[name] += text));
  if (input !== undefined) child.stdin.on("error", () => {}).end(input);
  const ended = new Promise<typeof seen & { status: number }>((resolve) =>
    child.once("close", (status) => resolve({ ...seen, status })),
  );
  return { child, seen, ended };
}

export const launch = (args: string[], setting?: Setting) => start(process.execPath, [WORKD, ...args], setting);
export const run = (args: string[], setting?: Setting) => launch(args, { input: "", ...setting }).ended;

/** Both of its streams arrive as `stdout`, and what is written to `child.stdin` is typed. */
export const onTerminal = (args: string[], setting?: Setting, columns = 80) =>
  start("python3", ["-c", ON_TERMINAL, String(columns), process.execPath, WORKD, ...args], setting);

/** A folder that lasts as long as the test. */
export function folderWith(files: Record<string, string | Uint8Array> = {}): string {
  const dir = realpathSync(mkdtempSync(join(tmpdir(), "workd-cli-")));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, path)), { recursive: true });
    writeFileSync(join(dir, path), content);
  }
  return dir;
}

export const jsonLines = (values: unknown[]) => values.map((value) => `${JSON.stringify(value)}\n`).join("");
