// What a released client kept in a browser must open in every later one. Never edit these rows:
// for a new version of the database, add another set.

import { expect, test } from "vitest";
import { says, sharedBrowser, sharedServer, Tab, visit } from "./support.js";

const open = sharedServer();
sharedBrowser();

const node = (id: string, parent: string | null, kind: string, text: object[] = []) => {
  return { id, parent, kind, props: {}, text };
};
const append = (node: string, retain: number, insert: string) => {
  return [{ op: "text", node, delta: [{ retain }, { insert }] }];
};
const refused = [
  node("w1", "root", "window"),
  node("p2", "w1", "paragraph", [{ insert: "refused" }]),
];

const VERSION_1_ENTRIES = [
  {
    seq: 1,
    reservedId: 513,
    identity: {
      self: { client: "gone", user: "Ada", name: "Ada", role: "editor", priority: 0 },
      key: "no longer known",
      limits: { message_bytes: 4194304, ops_per_edit: 10000, json_depth: 32, name_bytes: 256 },
      policy: { writes: "open", merge: [], preempt: "higher", deadlock: "detect", modes: [] },
    },
    nodes: [
      node("root", null, "session"),
      node("w1", "root", "window"),
      node("p1", "w1", "paragraph", [{ insert: "o" }]),
      node("p2", "w1", "paragraph", [{ insert: "two" }]),
    ],
    edits: [[1, { ops: append("p1", 1, "ne"), id: 4, undoable: true }]],
    handedBack: [],
  },
  {
    seq: 2,
    reservedId: 517,
    confirmed: append("p1", 1, "ne"),
    edits: [
      [1, null],
      [2, { ops: append("p1", 3, " unsent"), undoable: true }],
      [3, { ops: append("p2", 3, "in flight"), id: 5, undoable: true }],
    ],
    handedBack: [
      [
        "card",
        {
          ...{ id: "card", time: 1, ops: append("p2", 3, "refused"), nodes: [], content: refused },
          error: { code: "vetoed", message: "the fees are final", blockers: [] },
        },
      ],
    ],
  },
];

async function writeVersion1([document, entries]: readonly [string, string[]]): Promise<void> {
  const request = indexedDB.open("tenure", 1);
  request.onupgradeneeded = () => {
    const journals = request.result.createObjectStore("journals", { keyPath: "id" });
    journals.createIndex("scope", ["document", "user"]);
    journals.put({ id: "j", document, user: "Ada", owner: "closed", time: 1, hasUnsaved: true });
    const store = request.result.createObjectStore("entries");
    for (const [index, entry] of entries.entries()) store.put(entry, ["j", 7 + index]);
    store.put("after a gap, and so never read", ["j", 10]);
    request.result.createObjectStore("fences");
  };
  await new Promise((resolve) => request.addEventListener("success", resolve));
  request.result.close();
}

test("a journal of version 1 opens whole", async () => {
  const { server, name } = await open();
  const page = await visit(`${server.url}/icon.svg`);
  const document = `${server.url.replace("http", "ws")}/v1/sessions/${name}/ws`;
  const entries = VERSION_1_ENTRIES.map((entry) => JSON.stringify(entry));
  await page.evaluate(writeVersion1, [document, entries] as const);
  await page.goto(`${server.url}/editor?session=${name}&name=Ada`);
  const tab = new Tab(page);
  await tab.shows("one unsent", "two");
  await says(tab.unsaved.locator("section", { hasText: "The fees are final" }), "refused");
  await says(tab.unsaved.locator("section", { hasText: "Perhaps not saved" }), "in flight");
  const stored = async () => (await server.read(name)).nodes.find(({ id }) => id === "p1")?.text;
  await expect.poll(stored).toEqual([{ insert: "one unsent" }]);
});
