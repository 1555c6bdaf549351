// The dashboard in real Chromium, against a real daemon under a base path.
import { readFileSync } from "node:fs";
import { get } from "node:http";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { type Daemon, startDaemon } from "../support/daemon.ts";
import { chromiumPages } from "./support.ts";

const WORKER = `
import { existsSync } from "node:fs";
import { defineWorker } from "workd";
export default defineWorker({
  async run({ input, log, progress, scope }) {
    if (input.say) log.info(input.say);
    await progress({ percent: 40 });
    while (input.until && !existsSync(input.until)) await scope.delay(20);
    if (input.needs && !existsSync(input.needs)) throw new Error("there is no " + input.needs);
    return input;
  },
});`;

const launch = chromiumPages();
let daemon: Daemon;

beforeAll(async () => {
  daemon = await startDaemon({
    config: {
      http: { basePath: "/jobs", allowedHosts: ["127.0.0.1"] },
      host: { name: "build-7", conditions: { gpu: false } },
      workers: { processes: 1 },
      auth: {
        users: [{ name: "zoë", password: "pä:ss", role: "viewer" }],
        tokens: [
          { name: "root", token: "admin-token-for-tests", role: "admin" },
          { name: "ci", token: "producer-token-for-tests", role: "producer" },
        ],
      },
    },
    headers: { authorization: "Bearer admin-token-for-tests" },
    files: { "handlers/work/task.ts": WORKER },
  });
});
afterAll(() => daemon?.close());

async function open(context, hash = "#/", { token = "admin-token-for-tests", ...options } = {}) {
  const page = await launch(context, `${daemon.url}/ui/${hash}`, options);
  await page.button("Token").click();
  await page.getByLabel("Token").fill(token);
  await page.keyboard.press("Enter");
  await page.locator("main h1:not(:text('Log in'))").waitFor();
  return page;
}

const store = (count, request) =>
  daemon.call("POST", "/v1/chains", { work: Array(count).fill({ worker: "task", ...request }) });
const statesOf = async (query) =>
  (await daemon.call("GET", `/v1/work?limit=1000&data=false&${query}`)).work.map(({ state }) => state);

describe("the files", () => {
  const fetchUi = (path, headers = {}) => fetch(`${daemon.url}/ui${path}`, { headers, redirect: "manual" });

  test("need no credentials, and only those named by their content are cached for good", async () => {
    const page = await fetchUi("/");
    expect(page.headers.get("content-security-policy")).toMatch(/^default-src 'none'; script-src 'self';/);
    expect(page.headers.get("cache-control")).toBe("no-cache");
    expect((await fetchUi("/", { "if-none-match": page.headers.get("etag") })).status).toBe(304);

    const script = `/${/src="(.+?)"/.exec(await page.text())[1]}`;
    const [gzipped, plain] = [await fetchUi(script), await fetchUi(script, { "accept-encoding": "gzip;q=0" })];
    expect(gzipped.headers.get("cache-control")).toContain("immutable");
    expect([gzipped, plain].map(({ headers }) => headers.get("content-encoding"))).toEqual(["gzip", null]);
    expect(await gzipped.text()).toBe(await plain.text());
  });

  test("carry the licences of the libraries in them", async () => {
    const text = await (await fetchUi("/licenses.txt")).text();
    expect(text.match(/(?<=^== )\S+/gm)).toEqual(["@dagrejs/dagre", "@dagrejs/graphlib", "preact", "uplot"]);
  });

  test("are all that is served, and only to an allowed Host", async () => {
    expect(new URL((await fetchUi("")).headers.get("location"), `${daemon.url}/ui`).href).toBe(`${daemon.url}/ui/`);
    for (const path of ["/..%2Findex.js", "/main.tsx", "/__proto__"]) expect((await fetchUi(path)).status).toBe(404);
    const foreign = await new Promise((done) => get(`${daemon.url}/ui/`, { headers: { host: "other.test" } }, done));
    expect(foreign.resume().statusCode).toBe(403);
  });
});

test("a viewer logs in, stays in over a reload, is offered no action, and logs out", async (context) => {
  const id = await daemon.enqueue({ worker: "task", delay: "1h" });
  const page = await launch(context, `${daemon.url}/ui/#/work/${id}`);
  await page.getByLabel("User").fill("zoë");
  await page.getByLabel("Password").fill("wrong");
  await page.button("Log in").click();
  await page.shows("The credentials were not accepted.");
  await page.getByLabel("Password").fill("pä:ss");
  await page.button("Log in").click();
  await page.shows("It is scheduled for later");
  await page.reload();
  const actions = page.getByRole("button", { name: /Enqueue|Cancel|Retry|Run|Pause|Met/ });
  for (const [hash, text] of [
    [`#/work/${id}`, "It is scheduled for later"],
    ["#/work", "newest first"],
    ["#/queues", "No limits"],
    ["#/hosts", "build-7"],
  ]) {
    await page.go(hash);
    await page.shows(text);
    expect(await actions.count()).toBe(0);
  }
  await page.button("Log out").click();
  await page.reload();
  await page.shows("Log in");
});

test("a producer may cancel by tag, but not by a wider filter, and may not pause", async (context) => {
  await store(2, { tags: ["mine"], delay: "1h" });
  const page = await open(context, "#/work?worker=task", { token: "producer-token-for-tests" });
  await page.button("Run all now").waitFor();
  expect(await page.button("Cancel all").count()).toBe(0);
  await page.keyboard.press("/");
  await page.keyboard.type("tag:mine\n");
  await page.shows("2 works, newest first");
  expect(page.url()).toMatch(/#\/work\?worker=task&tag=mine$/);
  await page.button("Cancel all").click();
  await page.button("Cancel: 2 works").click();
  await page.shows("Cancelled 2 works.");
  expect(await statesOf("tag=mine")).toEqual(["CANCELLED", "CANCELLED"]);
  await page.go("#/queues");
  await page.shows("No limits");
  expect(await page.button("Pause").count()).toBe(0);
});

test("the form names what is wrong, enqueues, and leads to the work, whose data keeps every digit", async (context) => {
  const page = await open(context);
  await page.keyboard.press("n");
  const submit = page.getByRole("dialog").getByRole("button", { name: "Enqueue" });
  await page.getByLabel("Input").fill("{ nope");
  await submit.click();
  await page.shows("The input is malformed JSON");
  await page.getByLabel("Input").fill('{ "n": 12345678901234567890, "say": "hello" }');
  await page.getByLabel("Delay").fill("soon");
  await submit.click();
  await page.shows('"soon" is not a duration');
  await page.getByLabel("Delay").fill("1h");
  await submit.click();
  await page.shows("falls due in 59m");
  await page.button("Run now").click();
  await page.shows('"n": 12345678901234567890', "[aria-label=Output]");
  await page.shows("hello", "[aria-label=Log]");
  await page.shows("Success", "[aria-label=Runs]");
});

test("the manual's chain is enqueued, and its graph follows it to the end", async (context) => {
  const manual = readFileSync(new URL("../../docs/dashboard.md", import.meta.url), "utf8");
  const chain = JSON.parse(/```json\n(.*?)```/s.exec(manual)[1].replace(/"(echo|sleep)"/g, '"task"'));
  chain.steps[0].input = { until: "go" };
  const page = await open(context);
  await page.button("Enqueue").click();
  await page.button("JSON").click();
  await page.getByLabel("A request").fill(JSON.stringify(chain));
  await page.getByRole("dialog").getByRole("button", { name: "Enqueue" }).click();
  await page.shows("40%", ".box.RUNNING");
  expect([await page.locator(".box.BLOCKED").count(), await page.locator(".drawing > svg path").count()]).toEqual([
    3, 4,
  ]);
  daemon.write("go");
  await expect.poll(() => page.locator(".box.SUCCEEDED").count()).toBe(4);
});

test("a cancellation asks first, and a retry brings the work back", async (context) => {
  const id = await daemon.enqueue({ worker: "task", input: { until: "released" } });
  const page = await open(context, `#/work/${id}`);
  await page.shows("40%");
  await page.button("Cancel").click();
  await page.shows("Its run is stopped.");
  await page.keyboard.press("Escape");
  await page.getByRole("dialog").waitFor({ state: "detached" });
  expect((await daemon.work(id)).state).toBe("RUNNING");
  // The focus is back on the button.
  await page.keyboard.press("Enter");
  await page.button("Cancel work").click();
  await page.shows("It was cancelled.");
  daemon.write("released");
  await page.button("Retry").click();
  await page.shows("It succeeded on build-7");
});

test("a retry by filter reaches every page of matches and nothing else; a selection only itself", async (context) => {
  await store(60, { tags: ["batch"], queue: "bulk", delay: "1h" });
  await store(1, { tags: ["other"], queue: "bulk", delay: "1h" });
  await daemon.call("DELETE", "/v1/work?queue=bulk");
  await daemon.call("POST", "/v1/queues/bulk/pause");
  const page = await open(context, "#/work?tag=batch");
  await page.getByRole("link", { name: "Older" }).click();
  await page.shows("10 works, newest first");
  await page.locator("tbody [type=checkbox]").first().check();
  await page.button("Retry 1").click();
  await page.button("Retry: 1 work").click();
  await page.button("Close").click();
  await page.button("Retry all").click();
  await page.button("Retry: 59 works").click();
  await page.shows("Retried 59 works.");
  expect(await statesOf("queue=bulk")).toEqual(["CANCELLED", ...Array(60).fill("ENQUEUED")]);
});

test("waiting work says why, and runs once its queue is resumed and its condition forced", async (context) => {
  await daemon.call("POST", "/v1/queues/held/pause");
  const id = await daemon.enqueue({ worker: "task", queue: "held", constraints: ["gpu"] });
  const page = await open(context, `#/work/${id}`);
  await page.shows("It needs the condition “gpu”, which no live host meets.");
  await page.shows("Its queue, “held”, is paused.");
  await page.getByRole("link", { name: "See queues" }).click();
  await page.getByRole("row", { name: "held" }).getByRole("button", { name: "Resume" }).click();
  await page.go("#/hosts");
  await page.getByRole("row", { name: "gpu" }).getByRole("button", { name: "Met", exact: true }).click();
  await page.button("Override").click();
  await page.shows("Forced");
  expect((await daemon.finished(id)).state).toBe("SUCCEEDED");
});

test("users' text stays text on every page, and none is wider than a phone", async (context) => {
  const text = `<img src=x onerror=alert(1)> a/b c%#?&${"w".repeat(200)}`;
  const member = { worker: "task", id: text, ref: text, tags: [text], input: { [text]: text, say: text, needs: text } };
  const { chain } = await daemon.call("POST", "/v1/chains", { work: [member] });
  await daemon.enqueue({ worker: "task", unique: { name: text }, periodic: { cron: "@yearly" } });
  await daemon.finished(text);
  const page = await open(context, "#/", { viewport: { width: 360, height: 740 } });
  for (const [hash, expected, selector] of [
    ["#/", text, "[aria-label=Failed]"],
    [`#/work?tag=${encodeURIComponent(text)}`, text, "tbody"],
    [`#/work/${encodeURIComponent(text)}`, text, "[aria-label=Log]"],
    [`#/chains/${chain}`, text, ".box"],
    ["#/periodic", text],
    ["#/work/%3Cimg%20src=x%3E%", "No work has this id"],
    ["#/queues", "No limits"],
    ["#/workers", "module, io"],
    ["#/hosts", "build-7"],
  ]) {
    await page.go(hash);
    await page.shows(expected, selector);
    const found = await page.evaluate(() => [document.images.length, document.documentElement.scrollWidth]);
    expect(found, hash).toEqual([0, 360]);
  }
});

test("a chain of 1,000 shows every member, even when zoomed out", async (context) => {
  const wide = Array(998).fill({ worker: "task" });
  const { chain } = await daemon.call("POST", "/v1/chains", {
    steps: [{ worker: "task", delay: "1h" }, wide, { worker: "task" }],
  });
  const page = await open(context, `#/chains/${chain}`);
  await page.shows("0/998", ".group");
  expect(await page.locator(".drawing a").count()).toBe(1000);
  for (let n = 0; n < 4; n++) await page.button("Zoom out").click();
  const [box, last] = [await page.locator(".group").boundingBox(), await page.locator(".cells a").last().boundingBox()];
  expect(last.y + last.height).toBeLessThan(box.y + box.height);
});

test("an outage is shown over the last data, and the page recovers by itself", async (context) => {
  const page = await open(context, "#/hosts");
  await page.shows("build-7");
  await page.context().setOffline(true);
  await page.shows("The daemon is not answering.", "[role=alert]");
  await page.shows("build-7");
  await page.context().setOffline(false);
  await page.getByRole("alert").waitFor({ state: "detached" });
});
