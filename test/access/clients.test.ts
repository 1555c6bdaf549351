// Real clients, each with its own reading of the RFCs.
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { describe, expect, onTestFinished, test } from "vitest";
import { hashCredentials } from "../../src/api/access/hashes.ts";
import { anyRoute, digestAuth, httpHandler } from "../../src/server/index.ts";
import { http, need } from "../server/support.ts";
import { gated } from "./support.ts";

const PYTHON = "/usr/bin/python3";
const PATH = "/jobs/viewer/a%20b%2Fc?tag=x%2Cy&q=1,2";
const [user, password] = ["zoë", "pä:ss"];
const users = [await hashCredentials(user, password)];
const run = async (command, ...args) =>
  (await promisify(execFile)(command, args, { env: { PATH: process.env.PATH } })).stdout;

/** The job API's gate and a `digestAuth` handler, each with the default offer and with each of `algorithms` alone. */
async function servers(...algorithms) {
  const whoami = httpHandler({ route: anyRoute, handle: ({ user }) => ({ name: user }) });
  const urls = [];
  for (const options of [{}, ...algorithms.map((algorithm) => ({ algorithms: [algorithm] }))]) {
    const pair = [
      await gated({ users, digest: options }),
      await http(digestAuth("Site", whoami, () => password, options)),
    ];
    urls.push(...pair.map(({ port }) => `http://127.0.0.1:${port}${PATH}`));
  }
  return urls;
}

describe("curl", () => {
  const curl = (...args) => run("curl", "-sS", "--fail", "-u", `${user}:${password}`, ...args);

  test("logs in with Digest, by every algorithm", async (context) => {
    need(context, "curl", "curl", "--version");
    for (const url of await servers("MD5", "MD5-sess", "SHA-256-sess")) {
      expect(JSON.parse(await curl("--digest", url)).name).toBe(user);
    }
  });

  test.for(["--digest", "--anyauth", "--basic"])("%s delivers a POST once", async (scheme, context) => {
    need(context, "curl", "curl", "--version");
    const { port, bodies } = await gated({ users });
    await curl(scheme, "-d", '{"worker":"echo"}', `http://127.0.0.1:${port}${PATH}`);
    expect(bodies).toEqual(['{"worker":"echo"}']);
  });
});

test("Python's requests logs in with Digest, keeps its nonce, and logs in with Basic", async (context) => {
  need(context, "python3-requests", PYTHON, "-c", "import requests");
  const script = `
import json, sys, requests
user, password, *urls = sys.argv[1:]
replies = []
for url in urls:
    auth = requests.auth.HTTPDigestAuth(user, password)
    replies += [requests.get(url, auth=auth), requests.post(url, auth=auth, data="x")]
replies.append(requests.get(urls[0], auth=(user, password)))
print(json.dumps([[reply.json().get("name"), len(reply.history)] for reply in replies]))`;
  const urls = await servers("SHA-256", "MD5-sess");
  const results = JSON.parse(await run(PYTHON, "-X", "utf8", "-c", script, user, password, ...urls));
  expect(results).toEqual([
    ...urls.flatMap(() => [
      [user, 1],
      [user, 0],
    ]),
    [user, 0],
  ]);
});

test("Chromium logs in with Digest, and its parallel requests and own origin pass", async (context) => {
  const executablePath = need(context, "chromium", "sh", "-c", "command -v chromium");
  const { chromium } = await import("playwright-core");
  const browser = await chromium.launch({ executablePath });
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ httpCredentials: { username: user, password } });
  for (const url of await servers("MD5")) {
    expect(await (await page.goto(url)).json()).toMatchObject({ name: user });
    const replies = await page.evaluate(() =>
      Promise.all([1, 2, 3, 4].map(async (n) => (await fetch(`?n=${n}`, { method: "POST" })).json())),
    );
    // Basic would have been admitted without a promise.
    expect(replies.map(({ name, sync = false }) => [name, sync])).toEqual(Array(4).fill([user, false]));
  }
});
