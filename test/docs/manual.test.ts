// The README and the pages on the rules of work. After a command, a line `# → JSON` gives part of what it prints.
import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, expect, test } from "vitest";
import { type Daemon, startDaemon } from "../support/daemon.ts";

const read = (path: string) => readFileSync(path, "utf8");
let daemon: Daemon;

beforeAll(async () => {
  const [, path, worker] = /```ts\n\/\/ (\S+)\n(.*?)```/s.exec(read("README.md"));
  const shipped = ["handlers/work/echo.ts", "handlers/work/sleep.ts"].map((file) => [file, read(file)]);
  daemon = await startDaemon({ files: { ...Object.fromEntries(shipped), [path]: worker } });
});
afterAll(() => daemon?.close());

test.each(["docs/life.md", "docs/chains.md", "docs/schedules.md", "README.md"])(
  "the requests in %s do as it says",
  async (page) => {
    const blocks = [...read(page).matchAll(/^```sh\n(curl .*?)^```/gms)].map(([, block]) => block);
    for (const step of blocks.join("").split(/^(?=curl )/m)) {
      const [command, shown] = step.split("# → ");
      const line = command
        .replace("curl", "curl -sS --noproxy '*' --fail-with-body")
        .replace("localhost:8080", daemon.url);
      const { stdout } = await promisify(execFile)("sh", ["-c", line]);
      expect(JSON.parse(stdout), command).toMatchObject(JSON.parse(shown ?? "{}"));
    }
  },
);

test("the README's worker hashes a file", async () => {
  const id = await daemon.enqueue({ worker: "sha256", input: { path: join(process.cwd(), "LICENSE") } });
  expect((await daemon.finished(id)).output).toEqual({
    sha256: createHash("sha256").update(read("LICENSE")).digest("hex"),
  });
});

test("every link between pages leads to a file, and to a heading in it", () => {
  const anchors = (path: string) =>
    [...read(path).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const pages = [
    "README.md",
    ...readdirSync("docs")
      .filter((name) => name.endsWith(".md"))
      .map((name) => `docs/${name}`),
  ];
  const broken = pages.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)]
      .filter(([, file, anchor]) => {
        const target = file ? join(dirname(page), file) : page;
        return !existsSync(target) || (anchor && !anchors(target).includes(anchor));
      })
      .map(([link]) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});
