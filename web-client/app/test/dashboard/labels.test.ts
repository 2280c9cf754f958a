import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { LabelCache, MAX_LABELS } from "../../src/dashboard/labels/cache.js";
import { comparePositions, type Label, wordsOf } from "../../src/dashboard/labels/label.js";
import { search } from "../../src/dashboard/model/search.js";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const pass = (ms: number) => vi.advanceTimersByTimeAsync(ms);
const labelOf = (node: string, words: string, position = [0]): Label => {
  return { node, kind: "paragraph", words, position, page: "editor" };
};

/** A cache over a document in which `gone` existed only at `seq` 5. Each answer takes 10 ms. */
function setUp() {
  const world = { words: "first", isChanging: false, isDown: false };
  const requests: string[][] = [];
  const fetch = async (_session: string, nodes: string[], at?: number) => {
    requests.push(nodes);
    const { words, isDown } = world;
    await new Promise((resolve) => setTimeout(resolve, 10));
    if (isDown) throw new Error("down");
    return nodes.filter((node) => node !== "gone" || at === 5).map((it) => labelOf(it, words));
  };
  const cache = new LabelCache(fetch, () => world.isChanging);
  const show = (nodes: string[], at?: number) =>
    cache.need({ shown: nodes.map((node) => ({ session: "s", node, at })), unseen: [] });
  const words = (node: string) => wordsOf(node, cache.lookup({ session: "s", node }));
  return { world, requests, cache, show, words };
}

const ids = (count: number, prefix = "p") => Array.from({ length: count }, (_, it) => prefix + it);

test("labels are fetched in batches that a proxy accepts, and a path needs none", async () => {
  const { requests, show, words } = setUp();
  show([...ids(150), "p0", "/a"]);
  await pass(100);
  expect(requests.map((nodes) => nodes.length)).toEqual([100, 50]);
  expect([words("p149"), words("/a")]).toEqual(["first", "/a"]);
  show(ids(20, "é".repeat(100)));
  await pass(100);
  expect(requests.slice(2).map((nodes) => nodes.length)).toEqual([10, 10]);
});

test("words follow typing only while they are shown and someone is there", async () => {
  const { world, requests, cache, show, words } = setUp();
  const hide = show(["p"]);
  await pass(600_000);
  expect(requests).toHaveLength(1);

  Object.assign(world, { words: "typed", isChanging: true });
  await pass(3000);
  expect(words("p")).toBe("typed");
  await pass(30_000);
  expect(requests.length).toBeLessThanOrEqual(15);

  Object.assign(world, { words: "last", isChanging: false });
  cache.outdate("s");
  await pass(3000);
  expect(words("p")).toBe("last");

  world.isChanging = true;
  hide();
  requests.length = 0;
  await pass(60_000);
  expect([requests, vi.getTimerCount()]).toEqual([[], 0]);
});

test("however many sessions are shown, at most four requests a second are repeats", async () => {
  const { world, requests, cache } = setUp();
  world.isChanging = true;
  cache.need({ shown: ids(50).map((session) => ({ session, node: session })), unseen: [] });
  await pass(20_000);
  expect(requests.length).toBeLessThanOrEqual(50 + 4 * 20);
  expect(new Set(requests.slice(50).flat()).size).toBe(50);
});

test("a removed node is read from the past, and a failed fetch is tried again", async () => {
  const { world, show, words } = setUp();
  world.isDown = true;
  show(["gone"], 2);
  await pass(100);
  expect(words("gone")).toBe("gone (words unavailable)");
  world.isDown = false;
  await pass(6000);
  expect(words("gone")).toBe("gone (not in the document)");
  show(["gone"], 5);
  await pass(6000);
  expect(words("gone")).toBe("first (removed)");
});

test("an answer that was on its way when the session was erased is dropped", async () => {
  const { world, cache, show, words } = setUp();
  const seen = new Set<string>();
  cache.subscribe(() => seen.add(words("p")));
  show(["p"]);
  await pass(5);
  world.words = "after";
  cache.forget("s");
  await pass(1000);
  expect([...seen]).toEqual(["…", "after"]);
});

test("the cache is bounded, and makes room by dropping what is not shown", async () => {
  const { requests, show, words } = setUp();
  const hide = show(ids(MAX_LABELS + 50));
  await pass(1000);
  expect(requests.flat()).toHaveLength(MAX_LABELS);
  hide();
  show(["other"]);
  await pass(1000);
  expect([words("other"), words("p0")]).toEqual(["first", "…"]);
});

test("positions sort as the document does, with a parent before its children", () => {
  const sorted = [[], [0], [0, 2], [0, 10], [0, 10, 0], [1]];
  const at = (position: number[]) =>
    ({ state: "present", label: labelOf("n", "", position) }) as const;
  expect(sorted.toReversed().sort((a, b) => comparePositions(at(a), at(b)))).toEqual(sorted);
});

test.for<[string, string[]]>([
  ["zoe", ["Zoë"]],
  ["Ann", ["Ann Lee", "Anna"]],
  ["lee  an", ["Ann Lee"]],
  ["oann", ["Joanna"]],
  ["soren", ["Søren"]],
  ["太郎", ["山田太郎"]],
  ["auth0|7", ["auth0|77"]],
  ["(", []],
])("a search for %s finds %j", ([typed, found]) => {
  const names = ["Anna", "Joanna", "Ann Lee", "Zoë", "Søren", "山田太郎", "auth0|77"];
  expect(search(typed, names, (name) => [name]).items).toEqual(found);
});
