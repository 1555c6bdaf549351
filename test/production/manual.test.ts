import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { repoFile } from "./support.ts";

/** Node's and OpenSSL's words, and a command. */
const NOT_OURS = /^(self-signed|does not match|workd (run|get) ID|redis-check-aof|GET |LATENCY|event:|dispatcher:)/;

test("the messages that troubleshooting quotes are still workd's", () => {
  const sources = readdirSync("src", { recursive: true, encoding: "utf8" }).filter((path) => path.endsWith(".ts"));
  const printed = [...sources.map((path) => `src/${path}`), "config/nginx.conf"].map(repoFile).join("\n");
  const page = repoFile("docs/troubleshooting.md").replace(/^```.*?^```/gms, "");
  const phrases = [...page.matchAll(/`(.*?)`/g)]
    .flatMap(([, quoted]) => (NOT_OURS.test(quoted) ? [] : quoted.split(/…|: /)))
    .map((phrase) => phrase.replace(/^["; ]+|["; ]+$/g, ""))
    .filter((phrase) => phrase.split(" ").length >= 3);
  expect(phrases.length).toBeGreaterThan(30);
  expect(phrases.filter((phrase) => !printed.includes(phrase))).toEqual([]);
});
