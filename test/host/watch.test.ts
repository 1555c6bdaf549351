import { appendFileSync, mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { startBatches } from "../../src/host/batches.ts";
import { uriOf, watchFolders } from "../../src/host/watch.ts";
import { reader } from "../../src/work/validate.ts";
import { Uri } from "../../src/work/values.ts";
import { folderWith, recordingLog } from "./support.ts";

async function watching(watch: Record<string, string>) {
  // File times come from a coarser clock, and files as new as the watcher count as changes.
  await sleep(20);
  const log = recordingLog();
  const heard = new Set<string>();
  const watcher = await watchFolders(watch, { log, onChanges: (uris) => uris.map((uri) => heard.add(uri)) });
  onTestFinished(() => watcher.close());
  /** Waits until exactly these have been reported since the last call. */
  const hears = async (...uris: string[]) => {
    await expect.poll(() => [...heard].sort()).toEqual(uris.sort());
    heard.clear();
  };
  return { log, heard, hears };
}

test("added, changed and removed files are reported under the folder's name, and untouched ones are not", async () => {
  const root = folderWith({ "a/old": "", "a/edited": "", "a/doomed": "", "b/old": "" });
  const { hears } = await watching({ uploads: join(root, "a"), logs: join(root, "b") });
  mkdirSync(join(root, "a/x/y"), { recursive: true });
  writeFileSync(join(root, "a/x/y/a b%#é.txt"), "");
  appendFileSync(join(root, "a/edited"), "more");
  rmSync(join(root, "a/doomed"));
  writeFileSync(join(root, "b/.draft~"), "");
  await hears("uploads/x/y/a b%#é.txt", "uploads/edited", "uploads/doomed", "logs/.draft~");
});

test("a folder that does not exist yet is watched once it does", async () => {
  const folder = join(folderWith(), "not/yet");
  const { hears, log } = await watching({ in: folder });
  expect(log.lines).toMatchObject([{ level: "warn", folder }]);
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, "first"), "");
  await hears("in/first");
});

test.each([
  ["removed", (folder) => rmSync(folder, { recursive: true })],
  ["moved away", (folder) => renameSync(folder, `${folder}.old`)],
])("a folder that is %s and made again is still watched", async (_how, remove) => {
  const folder = join(folderWith({ "in/before": "" }), "in");
  const { heard } = await watching({ in: folder });
  const reports = (uri) => expect.poll(() => heard).toContain(uri);
  remove(folder);
  await reports("in/before");
  mkdirSync(folder);
  writeFileSync(join(folder, "after"), "");
  await reports("in/after");

  // This time too quickly for anyone to see it gone.
  rmSync(`${folder}.old`, { recursive: true, force: true });
  remove(folder);
  mkdirSync(folder);
  writeFileSync(join(folder, "again"), "");
  await reports("in/again");
  writeFileSync(join(folder, "later"), "");
  await reports("in/later");
});

test("a watched link is followed to its new target, but links inside it are not followed", async () => {
  const root = folderWith({ "v1/a": "", "v2/b": "", "outside/secret": "" });
  symlinkSync("../outside", join(root, "v2/link"));
  symlinkSync("v1", join(root, "current"));
  const { hears } = await watching({ site: join(root, "current") });
  symlinkSync("v2", join(root, "next"));
  renameSync(join(root, "next"), join(root, "current"));
  await hears("site/a", "site/b", "site/link");
});

test.runIf(process.platform === "linux")(
  "a name that is no valid URI is reported altered, with a warning",
  async () => {
    const root = folderWith({ "sub/old": "" });
    const { hears, log } = await watching({ in: root });
    writeFileSync(join(root, "two\nlines"), "");
    writeFileSync(Buffer.concat([Buffer.from(`${root}/sub/`), Buffer.from("café", "latin1")]), "");
    await hears("in/two%0Alines", "in/sub/caf\ufffd");
    expect(new Set(log.lines.map(({ uri }) => uri))).toEqual(new Set(["in/two%0Alines", "in/sub/caf\ufffd"]));
  },
);

test("every path gives a URI that the API accepts, below the folder's name", () => {
  const read = reader(Uri, "uri");
  const paths = fc.tuple(fc.string({ unit: fc.oneof(fc.constant("/"), fc.string({ unit: "binary" })) }), fc.nat(300));
  fc.assert(
    fc.property(paths, ([part, count]) => {
      expect(read(uriOf("in", `\u0085${part}`.repeat(count)))).toMatch(/^in\//);
    }),
    { seed: 4 },
  );
});

test("changes are delivered once each, in batches of at most 1000", async () => {
  const delivered: string[][] = [];
  const batches = startBatches((uris) => delivered.push(uris), recordingLog());
  for (let n = 0; n < 5000; n++) batches.add(`in/${n % 2500}`);
  await expect.poll(() => delivered.map(({ length }) => length)).toEqual([1000, 1000, 500]);
  batches.add("in/last");
  await batches.close();
  expect(delivered.slice(3)).toEqual([["in/last"]]);
});

test("changes that could not be delivered are offered again", async () => {
  const offered: string[][] = [];
  const log = recordingLog();
  const batches = startBatches(async (uris) => {
    if (offered.push(uris) === 1) throw new Error("Redis is away");
  }, log);
  batches.add("in/a");
  await expect.poll(() => offered).toEqual([["in/a"], ["in/a"]]);
  expect(log.lines).toMatchObject([{ error: "Redis is away" }]);
  await batches.close();
});
