import { expect, test } from "vitest";
import { type Chain, connect } from "../../src/client/index.ts";
import { graphOf } from "../../src/work/chain.ts";

const { beginWith, beginUniqueWork, combine } = connect("http://127.0.0.1:1");
const [a, b, c, d] = [..."abcd"].map((worker) => ({ worker }));

/** Each member and its prerequisites, as the daemon reads them. */
function edgesOf(chain: Chain): string[] {
  let count = 0;
  const { members } = graphOf(chain.toJSON(), { chain: 1e5, edges: 1e5 }, () => `id${count++}`);
  const names = new Map(members.map(({ id, request }) => [id, request.worker]));
  return members.map(({ request, after }) => `${request.worker}<${after.map((id) => names.get(id) ?? id)}`);
}

test("each step follows all of the step before, and one request twice is two works", () => {
  const chain = beginUniqueWork("sync", "replace", [a, b]).next(c).next(a);
  expect(chain.toJSON()).toEqual({ unique: { name: "sync", policy: "replace" }, steps: [[a, b], [c], [a]] });
});

test("branches of one chain share it when they are combined, and leave it unchanged", () => {
  const root = beginWith(a);
  expect(edgesOf(combine(root.next(b), root.next(c)).next(d))).toEqual(["a<", "b<a", "c<a", "d<b,c"]);
  expect(edgesOf(combine([root, root.next(b), root]).next(c))).toEqual(["a<", "b<a", "c<a,b"]);
  expect(edgesOf(combine(root, beginWith(b)))).toEqual(["a<", "b<"]);
  expect(edgesOf(root)).toEqual(["a<"]);
});

test("made-up refs avoid the caller's refs and ids", () => {
  const chain = combine(beginWith(a), beginWith({ ...b, ref: "#1" })).next({ ...c, after: ["#2"] });
  expect(edgesOf(chain)).toEqual(["a<", "b<", "c<a,b,#2"]);
});

test("a combination keeps its one unique name, and refuses two", () => {
  const unique = beginUniqueWork("x", "keep", a);
  expect(combine(beginWith(b), unique).next(c).toJSON().unique).toEqual({ name: "x", policy: "keep" });
  expect(() => combine(unique, beginUniqueWork("y", "keep", b))).toThrow("one unique name");
});

test("an empty step or combination is refused", () => {
  expect(() => beginWith(a).next([])).toThrow("must not be empty");
  expect(() => combine()).toThrow("one or more chains");
  expect(() => combine([a])).toThrow("one or more chains");
});

test("a chain may be as long as the daemon allows", () => {
  let chain = combine(beginWith(a), beginWith(b));
  for (let n = 2; n < 10_000; n++) chain = chain.next(c);
  expect(chain.toJSON().work).toHaveLength(10_000);
});
