// Real pipes for a command. Node would give it sockets, with which `>/dev/stderr` and `/dev/stdin` fail on Linux, and
// bash takes itself for a remote shell and reads ~/.bashrc. Node cannot make a pipe, but a shell can, and Linux lets
// another process open both of its ends through /proc.
import { type ChildProcessByStdio, spawn } from "node:child_process";
import { closeSync, openSync } from "node:fs";
import { Socket } from "node:net";
import { createInterface } from "node:readline";
import type { Readable, Writable } from "node:stream";

export interface Pipes {
  /** The command's ends, for its descriptors 0 to 3. Close them once it is spawned. */
  theirs: number[];
  ours: [stdin: Socket, stdout: Socket, stderr: Socket, reports: Socket];
}

/** For each line that it reads, it makes four pipes, prints the id of the process that has them, and awaits another line. */
const MAKER = `
exec 9<&0
while read -r _; do
  : | { exec 3<&0; : | { exec 4<&0; : | { exec 5<&0; : | { exec 6<&0
    read -r pid _ </proc/self/stat; echo "$pid"; read -r _ <&9
  }; }; }; }
done`;

let maker: { shell: ChildProcessByStdio<Writable, Readable, null>; lines: AsyncIterator<string> } | undefined;
let lastInLine: Promise<unknown> = Promise.resolve();

/** Undefined where they cannot be had. On macOS and the BSDs, sockets can be reopened by name. */
export function openPipes(): Promise<Pipes | undefined> {
  const pipes = lastInLine.then(() => (process.platform === "linux" ? ask() : undefined)).catch(() => undefined);
  lastInLine = pipes;
  return pipes;
}

async function ask(): Promise<Pipes> {
  maker ??= startMaker();
  const { shell, lines } = maker;
  const opened: number[] = [];
  shell.stdin.write("\n");
  try {
    const { value: pid } = await lines.next();
    const open = (n: number, flags: "r" | "w"): number => {
      opened.push(openSync(`/proc/${pid}/fd/${3 + n}`, flags));
      return opened.at(-1) ?? -1;
    };
    const theirs = [open(0, "r"), open(1, "w"), open(2, "w"), open(3, "w")];
    const [stdin, stdout, stderr, reports] = [open(0, "w"), open(1, "r"), open(2, "r"), open(3, "r")];
    const reader = (fd: number): Socket => new Socket({ fd, writable: false });
    return {
      theirs,
      ours: [new Socket({ fd: stdin, readable: false }), reader(stdout), reader(stderr), reader(reports)],
    };
  } catch (error) {
    for (const fd of opened) closeSync(fd);
    throw error;
  } finally {
    shell.stdin.write("\n");
  }
}

/** It ends by itself when this process does, as its input then closes. */
function startMaker(): NonNullable<typeof maker> {
  const shell = spawn("/bin/sh", ["-c", MAKER, "workd-pipes"], { env: {}, stdio: ["pipe", "pipe", "ignore"] });
  const forget = (): void => {
    maker = undefined;
    shell.stdout.destroy();
    lines.close();
  };
  const lines = createInterface({ input: shell.stdout });
  shell.once("error", forget).once("exit", forget);
  shell.stdin.on("error", () => {});
  return { shell, lines: lines[Symbol.asyncIterator]() };
}
