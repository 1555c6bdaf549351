// Runs a configuration with real nginx, on loopback and in a folder of its own.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { guard } from "../../src/process/watchdog.ts";
import { freePort } from "../support/net.ts";
import { descendantsOf, signalAll } from "../support/processes.ts";
import { makeCertificate, repoFile } from "./support.ts";

export const NGINX_PATH = `${process.env.PATH}:/usr/sbin`;

/** `configure` gives the text of nginx.conf. `program` comes before nginx's arguments. */
export async function startNginx(configure, program = ["nginx", "-g", "daemon off;"]) {
  const dir = mkdtempSync(join(tmpdir(), "workd-nginx-"));
  // Started by root, its workers become "nobody".
  chmodSync(dir, 0o755);
  const ports = { http: await freePort(), tls: await freePort(), tcp: await freePort() };
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (use) => `${use}_temp_path ${dir}/${use};`,
  );
  const write = (next) =>
    writeFileSync(join(dir, "nginx.conf"), next({ dir, ports }).replace("\nhttp {", `$& ${temporary.join(" ")}`));
  write(configure);
  const child = spawn(program[0], [...program.slice(1), "-e", "stderr", "-c", join(dir, "nginx.conf")], {
    detached: true,
    env: { PATH: `${dir}/bin:${NGINX_PATH}` },
    stdio: ["ignore", "ignore", "pipe"],
  });
  guard(child);
  const nginx = {
    dir,
    ports,
    write,
    origin: `http://127.0.0.1:${ports.http}`,
    log: "",
    async close() {
      if (child.exitCode === null) {
        signalAll([child.pid, ...descendantsOf(child.pid).map(({ pid }) => pid)], "SIGKILL");
        await once(child, "exit");
      }
      rmSync(dir, { recursive: true, force: true });
    },
  };
  child.stderr.on("data", (text) => Object.assign(nginx, { log: nginx.log + text }));
  while (!(await fetch(nginx.origin).catch(() => {}))) {
    if (child.exitCode !== null) throw new Error(`nginx exited: ${nginx.log}`);
    await sleep(20);
  }
  return nginx;
}

/** config/nginx.conf and config/nginx-tls.conf, with only their addresses, ports and paths replaced. */
export function shipped(daemons: { port: number; tcpPort: number }[]) {
  return ({ dir, ports }) => {
    const here = (text: string) =>
      text
        .replace(/server api:(\d+)(.*)/g, (_line, port, rest) =>
          daemons
            .map((daemon) => `server 127.0.0.1:${port === "8080" ? daemon.port : daemon.tcpPort}${rest}`)
            .join("\n"),
        )
        .replace(
          /listen (\d+)/g,
          (_line, port) => `listen 127.0.0.1:${{ 8080: ports.http, 8443: ports.tls, 8081: ports.tcp }[port]}`,
        )
        .replaceAll("/etc/nginx/tls", `${dir}/tls`)
        .replace("/run/nginx.pid", `${dir}/nginx.pid`);
    mkdirSync(join(dir, "tls"), { recursive: true });
    makeCertificate(join(dir, "tls"));
    writeFileSync(join(dir, "tls/tls.conf"), here(repoFile("config/nginx-tls.conf")));
    return here(repoFile("config/nginx.conf"));
  };
}
