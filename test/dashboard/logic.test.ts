// The dashboard's rules that need no browser.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { actOnEach } from "../../src/dashboard/actions/bulk.ts";
import { filterOf, listLink, routeOf, workLink } from "../../src/dashboard/links.ts";
import { idsOf, readPage } from "../../src/dashboard/live/pages.ts";
import { draw } from "../../src/dashboard/pages/chain/layout.ts";
import { shapeOf } from "../../src/dashboard/pages/chain/shape.ts";
import { barsOf } from "../../src/dashboard/pages/overview/bars.ts";
import { duration, percentOf, relative } from "../../src/dashboard/words/format.ts";
import { sampleOf } from "../../src/dashboard/words/json.ts";
import { Problem } from "../../src/work/problem.ts";

const range = (length) => Array.from({ length }, (_, n) => n);

describe("a chain's shape", () => {
  const steps = (widths) =>
    widths.flatMap((width, step) =>
      range(width).map((n) => ({
        id: `${step}.${n}`,
        after: range(widths[step - 1] ?? 0).map((m) => `${step - 1}.${m}`),
      })),
    );
  const summary = (members) => shapeOf(members).map(({ kind, ids, after }) => `${kind} ${ids.length} <${after.length}`);

  test("a small chain is drawn work by work", () => {
    expect(summary(steps([1, 2, 1]))).toEqual(["single 1 <0", "single 1 <1", "single 1 <1", "single 1 <2"]);
  });

  test("a line, a fan-out and layers fold into a few boxes", () => {
    expect(summary(steps(Array(10_000).fill(1)).reverse())).toEqual(["single 1 <0", "sequence 9998 <1", "single 1 <1"]);
    expect(summary(steps([1, 998, 1]))).toEqual(["single 1 <0", "parallel 998 <1", "single 1 <1"]);
    expect(summary(steps(Array(25).fill(40)))).toEqual(["parallel 40 <0", ...Array(24).fill("parallel 40 <1")]);
  });

  test("a graph with nothing to fold is summed up by depth", () => {
    expect(summary(steps(Array(480).fill(2)))).toEqual(["band 80 <0", ...Array(11).fill("band 80 <1")]);
  });

  test("every member is in one box, to the right of its prerequisites' boxes", () => {
    const graphs = fc.array(fc.array(fc.nat(), { maxLength: 2 }), { minLength: 1, maxLength: 150, size: "max" });
    const holds = (picks) => {
      const members = picks.map((some, n) => ({ id: `${n}`, after: some.map((pick) => `${(pick % (n + 1)) - 1}`) }));
      const { boxes } = draw(shapeOf(members.toReversed()));
      expect(boxes.flatMap(({ ids }) => ids).sort()).toEqual(members.map(({ id }) => id).sort());
      const homes = new Map(boxes.flatMap((box) => box.ids.map((id) => [id, box])));
      for (const { id, after } of members) {
        const others = after.flatMap((other) => homes.get(other) ?? []).filter((box) => box !== homes.get(id));
        for (const { x, width } of others) expect(x + width).toBeLessThan(homes.get(id).x);
      }
    };
    fc.assert(fc.property(graphs, holds), { seed: 6, numRuns: 10 });
  });
});

describe("an action on many works", () => {
  const run = async (count, act, signal = new AbortController().signal) => {
    let last: unknown;
    await actOnEach(range(count).map(String).values(), act, signal, (tally) => {
      last = tally;
    });
    return last;
  };

  test("keeps four requests in flight, and skips work that has moved on", async () => {
    let [active, most] = [0, 0];
    const tally = await run(30, async (id) => {
      most = Math.max(most, ++active);
      await new Promise(setImmediate);
      active--;
      if (id.endsWith("7")) throw new Problem("wrong_state", `not ${id}`);
    });
    expect([most, tally]).toMatchObject([4, { done: 27, skipped: 3, firstRefusal: { message: "not 7" } }]);
  });

  test("starts nothing once it is stopped, or once the daemon is away", async () => {
    const stop = new AbortController();
    expect(await run(100, async (id) => id === "9" && stop.abort(), stop.signal)).toMatchObject({ done: 10 });
    let asked = 0;
    const away = () => Promise.reject(new Problem("unavailable", `away ${++asked}`));
    await expect(run(100, away)).rejects.toThrow("away 1");
    expect(asked).toBe(4);
  });
});

test("pages that the daemon cuts short, even to nothing, are read through", async () => {
  const pages = [["a"], [], ["b", "c"], ["d"]];
  const query = async ({ cursor = "0" }) => ({
    work: pages[cursor].map((id) => ({ id })),
    next: cursor === "3" ? null : String(Number(cursor) + 1),
  });
  expect(await readPage({ query }, {}, 3)).toEqual({ work: [{ id: "a" }, { id: "b" }, { id: "c" }], next: "3" });
  const ids = [];
  for await (const id of idsOf({ query }, {})) ids.push(id);
  expect(ids).toEqual(["a", "b", "c", "d"]);
});

test("any id or filter comes back from its address", () => {
  const holds = (text) => {
    const hashOf = (link) => new URL(link, "http://127.0.0.1/ui/").hash;
    const filter = { tag: [text], state: ["FAILED"], periodic: false };
    expect(routeOf(hashOf(workLink(text))).id).toBe(text);
    expect(filterOf(routeOf(hashOf(listLink(filter))).params)).toEqual(filter);
  };
  const texts = fc.oneof(fc.string({ minLength: 1 }), fc.string({ minLength: 1, unit: "grapheme" }));
  fc.assert(fc.property(texts, holds), { seed: 6 });
});

test("bars start at round times and lose no run", () => {
  const point = (n) => ({
    at: new Date(40_000 + n * 10_000).toISOString(),
    success: 1,
    failure: n,
    retry: 0,
    stopped: 0,
  });
  expect(barsOf({ interval: 10_000, points: range(4).map(point) }, 60_000)).toMatchObject([
    { at: 0, success: 2, failure: 1 },
    { at: 60_000, success: 2, failure: 5 },
  ]);
});

test("times are given in their two largest units", () => {
  expect([250, 1250, 61_500, 3_725_000, 90_061_000].map(duration)).toEqual([
    "250ms",
    "1.2s",
    "1m 1s",
    "1h 2m",
    "1d 1h",
  ]);
  const from = (ahead) => relative(new Date(1e12 + ahead).toISOString(), 1e12);
  expect([400, 5500, -725_000].map(from)).toEqual(["now", "in 5s", "12m ago"]);
});

test("only progress that says how far it is becomes a bar", () => {
  const progresses = [{ percent: 140 }, { done: 1, total: 3 }, { done: 0, total: 0 }, { percent: "5" }, 7, null];
  expect(progresses.map(percentOf)).toEqual([100, 33, undefined, undefined, undefined, undefined]);
});

test("the form's first input has what the schema requires or gives a default", () => {
  const properties = { url: { type: "string" }, size: { enum: ["s", "m"] }, tries: { default: 3 }, note: {} };
  expect(sampleOf({ properties, required: ["url", "size"] })).toEqual({ url: "", size: "s", tries: 3 });
});
