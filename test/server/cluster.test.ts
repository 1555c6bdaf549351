import cluster from "node:cluster";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { build } from "esbuild";
import { expect, onTestFinished, test } from "vitest";
import { freePort } from "../support/net.ts";
import { dial, talk } from "./support.ts";

const PROGRAM = `
  import { lines, protocolHandler } from "./src/server/index.ts";
  import { listenTcp } from "./src/server/tcp/listen.ts";
  const protocol = ({ client }) => ({ process: () => client });
  const handler = protocolHandler({ port: Number(process.env.PORT), codec: () => lines(), protocol });
  const listening = await listenTcp([handler], { client: process.env.NAME, log: console, closeGrace: 600_000 });
  process.on("message", () => listening.close().then(() => process.exit(0)));
  process.send("ready");`;

test("the processes of a cluster share a TCP port, and one that closes leaves it to the rest", async () => {
  const dir = mkdtempSync(join(tmpdir(), "workd-cluster-"));
  onTestFinished(() => rmSync(dir, { recursive: true }));
  const exec = join(dir, "main.mjs");
  const stdin = { contents: PROGRAM, resolveDir: "." };
  await build({
    stdin,
    outfile: exec,
    bundle: true,
    format: "esm",
    platform: "node",
    external: ["fastify", "pino", "@fastify/send"],
  });
  const port = await freePort();
  cluster.setupPrimary({ exec, execArgv: [], args: [] });
  const [one, two] = ["one", "two"].map((NAME) => cluster.fork({ NAME, PORT: port }));
  onTestFinished(() => [one, two].map((worker) => worker.process.kill()));
  await Promise.all([once(one, "message"), once(two, "message")]);

  const held = new Map();
  await expect
    .poll(async () => {
      const connection = await dial(port);
      connection.socket.write("\n");
      await once(connection.socket, "data");
      return held.set(connection.received(), connection).size;
    })
    .toBe(2);
  one.send("close");
  expect(await Promise.all([once(one, "exit"), held.get("one\n").closed])).toEqual([[0, null], "one\n"]);
  expect([await talk(port, "\n"), await talk(port, "\n")]).toEqual(["two\n", "two\n"]);
});
