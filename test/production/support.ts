// What the tests of production share: a worker, a reader of server-sent events, and a round of everything.
import { execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { get } from "node:http";
import { join } from "node:path";
import { Redis } from "ioredis";
import { expect, onTestFinished } from "vitest";
import type { startRedis } from "../support/redis.ts";

export type TestRedis = Awaited<ReturnType<typeof startRedis>>;

export { LONG } from "../support/long.ts";

export const files = {
  "handlers/work/act.mjs": `
    import { writeFileSync } from "node:fs";
    import { setTimeout as sleep } from "node:timers/promises";
    export default {
      async run({ input, signal, progress }) {
        if (input.stopped) signal.addEventListener("abort", () => writeFileSync(input.stopped, signal.reason.stopReason));
        for (let step = 1; step <= (input.steps ?? 0); step++) {
          await progress({ step });
          await sleep(5);
        }
        if (input.ms) await sleep(input.ms, undefined, { signal });
        return input.size ? { text: "x".repeat(input.size) } : input;
      },
    };`,
};

export const repoFile = (path: string) => readFileSync(new URL(`../../${path}`, import.meta.url), "utf8");

/** Closes it when the test ends. */
export async function owned<T extends { close(): unknown }>(starting: Promise<T>): Promise<T> {
  const thing = await starting;
  onTestFinished(async () => void (await thing.close()));
  return thing;
}

/** One command, on a connection of its own. */
export async function command({ port, password }: { port: number; password?: string }, name: string, ...args) {
  const redis = new Redis({ host: "127.0.0.1", port, password, protocol: 2, retryStrategy: null }).on(
    "error",
    () => {},
  );
  try {
    return await redis.call(name, ...args);
  } finally {
    redis.disconnect();
  }
}

/** Opens a stream, and resolves at its `ready`. */
export async function observe(base: string, query = "", headers = {}) {
  const request = get(`${base}/v1/events${query}`, { headers, agent: false }).on("error", () => {});
  onTestFinished(() => void request.destroy());
  const [response] = await once(request, "response");
  expect(response.statusCode).toBe(200);
  const stream = {
    response,
    events: [],
    comments: 0,
    isOpen: true,
    types: () => stream.events.map(({ type }) => type),
    works: (id?: string) =>
      stream.events.filter(({ type, data }) => type === "work" && (id ?? data.id) === data.id).map(({ data }) => data),
    latest: (id: string) => stream.works(id).at(-1),
    lastId: () => stream.events.at(-1).id,
    close: () => request.destroy(),
  };
  let rest = "";
  response.setEncoding("utf8").on("error", () => {});
  response.on("close", () => Object.assign(stream, { isOpen: false }));
  response.on("data", (text) => {
    const blocks = (rest + text).split("\n\n");
    rest = blocks.pop();
    for (const block of blocks) {
      const field = (name) => new RegExp(`^${name}: (.*)$`, "m").exec(block)?.[1];
      if (block.startsWith(":")) stream.comments++;
      else stream.events.push({ type: field("event"), id: field("id"), data: JSON.parse(field("data")) });
    }
  });
  await expect.poll(stream.types).toContain("ready");
  return stream;
}

/** A chain runs, a cancel reaches running code, and an observer sees both. */
export async function expectToWork(daemon, headers = {}) {
  const tag = randomUUID();
  const stream = await observe(daemon.url, `?tag=${tag}`, headers);
  const step = (input) => ({ worker: "act", tags: [tag], input });
  const { work } = await daemon.call("POST", "/v1/chains", { steps: [[step({ a: 1 }), step({ b: 2 })], step({})] });
  expect(await daemon.finished(work[2].id)).toMatchObject({ state: "SUCCEEDED", output: { a: 1, b: 2 } });

  const stopped = join(daemon.dir, tag);
  const id = await daemon.enqueue(step({ steps: 1, ms: 600_000, stopped }));
  await expect.poll(() => stream.latest(id)?.progress).toEqual({ step: 1 });
  await daemon.call("DELETE", `/v1/work/${id}`);
  await expect.poll(() => readFileSync(stopped, "utf8")).toBe("cancelled");
  await expect.poll(() => [work[2].id, id].map((one) => stream.latest(one)?.state)).toEqual(["SUCCEEDED", "CANCELLED"]);
  stream.close();
}

/** Writes fullchain.pem and privkey.pem, for 127.0.0.1. */
export function makeCertificate(dir: string) {
  const [cert, key] = [join(dir, "fullchain.pem"), join(dir, "privkey.pem")];
  const kind = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=workd-test".split(" ");
  execFileSync("openssl", [...kind, "-addext", "subjectAltName=IP:127.0.0.1", "-out", cert, "-keyout", key], {
    stdio: "ignore",
  });
  return { cert, key };
}

/** The first fenced block of the production page that holds `text`. */
export function example(text: string): string {
  const blocks = [...repoFile("docs/production.md").matchAll(/^```\w*\n(.*?)^```/gms)].map(([, body]) => body);
  return blocks.find((block) => block.includes(text));
}

/** The manual's arguments to ACL SETUSER. */
export const aclRules = () => example("ACL SETUSER").trim().split(/\s+/).slice(2);
