import { execFile } from "node:child_process";
import { copyFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import sharp from "sharp";
import { expect, onTestFinished, test } from "vitest";
import { startDaemon } from "../support/daemon.ts";

const EXAMPLE = fileURLToPath(new URL("../../examples/blur", import.meta.url));

test("the commands in the README of examples/blur fetch a blurred picture from a real daemon", async () => {
  const config = { handlers: join(EXAMPLE, "handlers"), host: { conditions: { storageNotLow: true } } };
  const daemon = await startDaemon({ config, env: { PICTURES: undefined } });
  onTestFinished(daemon.close);
  copyFileSync(join(EXAMPLE, "sample.png"), join(daemon.dir, "sample.png"));
  const [, commands] = /```sh\n(receipt=.*?)```/s.exec(readFileSync(join(EXAMPLE, "README.md"), "utf8"));
  const script = commands.replaceAll("localhost:8080", `127.0.0.1:${daemon.port}`);

  const { stdout } = await promisify(execFile)("sh", ["-ec", script], { cwd: daemon.dir });
  expect(JSON.parse(stdout)).toMatchObject({ worker: "save", state: "SUCCEEDED" });
  expect(await sharp(join(daemon.dir, "strong.png")).metadata()).toMatchObject({ width: 240, height: 160 });

  const put = async (name, body) => (await fetch(`${daemon.url}/pictures/${name}`, { method: "PUT", body })).status;
  expect([await put("Not%2Fa-name", Buffer.from("x")), await put("empty", undefined)]).toEqual([400, 415]);
});
