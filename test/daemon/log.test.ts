import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { redact } from "../../src/process/log.ts";

const module = new URL("../../dist/process/log.js", import.meta.url);

/** Runs `command` in a shell, where `logs` is a Node program that runs `code` with a logger. */
async function shell(command: string, code: string): Promise<string> {
  const CODE = `const log = (await import("${module}")).createLogger({ log: { level: "info" } }); ${code}`;
  const script = `logs() { "$NODE" --input-type=module -e "$CODE"; }; ${command}`;
  const env = { ...process.env, NODE: process.execPath, CODE };
  return (await promisify(execFile)("sh", ["-c", script], { env, maxBuffer: 2 ** 26 })).stdout;
}

test("lines of several processes never mix in a pipe, however long they are", async () => {
  const code = 'for (let n = 0; n < 300; n++) log.info({ n, text: "é".repeat(n * 20) }, "a line"); process.exit()';
  const output = await shell("{ logs & logs & logs; wait; } | cat", code);
  const lines = output
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect(lines).toHaveLength(900);
  expect(lines.find(({ n }) => n === 50).text).toHaveLength(1000);
  expect(lines.find(({ n }) => n === 299)).toMatchObject({ msg: "a line", truncated: true });
});

test("a line with too many fields to shorten keeps its message", async () => {
  const output = await shell("logs | cat", 'log.warn({ ...Array(5000).fill(1) }, "wide")');
  expect(JSON.parse(output)).toMatchObject({ level: 40, msg: "wide", truncated: true });
});

test("credentials are redacted at any depth, and nothing else is", () => {
  const record = (secret: string) => ({
    req: { url: `/v1/events?tag=a&access_token=${secret}&b=1`, headers: { Authorization: secret, cookie: secret } },
    deep: [{ redis: { password: secret } }],
    msg: `cannot reach redis://ada:${secret}@host:6379/0 or http://host:80/@ada; "token":"quoted"`,
  });
  expect(JSON.parse(redact(JSON.stringify(record("hunter2"))))).toEqual(record("[redacted]"));
  expect(redact(JSON.stringify({ token: 'a"\\', next: 1 }))).toBe('{"token":"[redacted]","next":1}');
});
