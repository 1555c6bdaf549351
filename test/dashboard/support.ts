// One Chromium for the tests of a file. Each test's page is held to the same rules: see `open`.
import { type Browser, chromium } from "playwright-core";
import { afterAll, expect, onTestFinished } from "vitest";
import { need } from "../server/support.ts";

const FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"];

export function chromiumPages() {
  let browser: Promise<Browser> | undefined;
  afterAll(async () => (await browser)?.close());

  /** The test fails if its page asks anything of another origin, breaks the policy, or throws. */
  return async function open(context, url: string, options = {}) {
    const find = "command -v chromium || command -v chromium-browser || command -v google-chrome";
    const executablePath = need(context, "chromium", "sh", "-c", find);
    browser ??= chromium.launch({ executablePath, args: FLAGS });
    const page = await (await browser).newPage({ reducedMotion: "reduce", ...options });
    const faults: string[] = [];
    page.on(
      "request",
      (request) => new URL(request.url()).origin === new URL(url).origin || faults.push(request.url()),
    );
    page.on("pageerror", (error) => faults.push(String(error.stack)));
    page.on("console", (line) => line.text().startsWith("violation") && faults.push(line.text()));
    await page.addInitScript(() =>
      addEventListener("securitypolicyviolation", (event) => console.log("violation of", event.violatedDirective)),
    );
    onTestFinished(async () => {
      await page.close();
      expect(faults).toEqual([]);
    });
    await page.goto(url);
    return Object.assign(page, {
      go: (hash: string) => page.evaluate((to) => void location.assign(to), hash),
      button: (name: string) => page.getByRole("button", { name, exact: true }),
      /** Resolves to the text of the page, or of a part of it, once it has `text`. */
      shows: (text: string, selector = "body") =>
        expect.poll(() => page.locator(selector).allInnerTexts().then(String), { interval: 100 }).toContain(text),
    });
  };
}
