import { type EditOptions, type Op, TenureError } from "tenure-client";
import { expect, test } from "vitest";
import { HandedBackList, newEntry } from "../src/edits/handed-back.js";
import { refusalsOf, sharedServer, type } from "./support.js";

const open = sharedServer();

const erase = (node: string, at: number, length: number): Op => {
  return { op: "text", node, delta: [{ retain: at }, { delete: length }] };
};
const paragraph = (node: string, text: string): Op => {
  return { op: "insert", node, parent: "w1", kind: "paragraph", at: { after: "p1" }, text };
};

/** Ada makes these edits, not knowing that Bob has locked the window. */
async function refuse(...edits: (Op[] | [Op[], EditOptions])[]) {
  const room = await open();
  const [[ada, link], bob] = [await room.joinFar("Ada"), await room.join("Bob")];
  const refusals = refusalsOf(ada);
  link.stall("down");
  await bob.lock("w1");
  for (const edit of edits) {
    if (Array.isArray(edit[0])) ada.edit(edit[0], edit[1] as EditOptions);
    else ada.edit(edit as Op[]);
  }
  expect(ada.saveState).toBe("saving");
  link.flow();
  await ada.settled();
  return { ada, refusals, texts: ada.handedBack.map(({ text }) => text) };
}

test("edits that build on each other are one entry, which has them as they ended up", async () => {
  const { ada, refusals, texts } = await refuse(
    type("p1", 3, " Pay 5000"),
    type("p2", 0, "elsewhere"),
    [erase("p1", 11, 1)],
    type("p1", 11, " by May"),
  );
  expect(texts.toSorted()).toEqual([" Pay 500 by May", "elsewhere"]);
  const entry = ada.handedBack.find(({ text }) => text.includes("Pay"));
  expect(entry?.error.code).toBe("locked");
  expect(entry?.nodes).toMatchObject([{ id: "p1", text: [{ insert: "one Pay 500 by May" }] }]);
  expect(refusals.filter((it) => it.handedBackId === entry?.id)).toHaveLength(3);

  expect([ada.saveState, ada.canLeave]).toEqual(["handed_back", false]);
  for (const { id } of ada.handedBack) ada.dismiss(id);
  expect([ada.saveState, ada.canLeave]).toEqual(["saved", true]);
});

test("text in separate places of one node is kept apart", async () => {
  const { texts } = await refuse(type("p1", 3, "end"), type("p1", 0, "start"));
  expect(texts).toEqual(["start end"]);
});

test("a split carries old text without offering it, and typed text without losing it", async () => {
  const carried = [
    { from: ["p1", 0], to: ["p1", 0], length: 3 },
    { from: ["p1", 3], to: ["p3", 0], length: 4 },
  ] as const;
  const { ada, texts } = await refuse(
    type("p1", 1, "ABCD"),
    [[erase("p1", 3, 4), paragraph("p3", "CDne")], { oldText: carried }],
    type("p3", 0, "-"),
  );
  expect(texts).toEqual(["AB\n-CD"]);
  expect(ada.handedBack[0]?.content.map(({ id }) => id)).toEqual(["w1", "p1", "p3"]);
});

test("a refused removal is listed, with nothing to offer", async () => {
  const { ada } = await refuse([{ op: "remove", node: "p2" }]);
  expect(ada.handedBack).toMatchObject([{ text: "", ops: [{ op: "remove" }], content: [] }]);
});

test("`handBack` lists input that never was an edit, and replaces it by its id", async () => {
  const ada = await (await open()).join("Ada");
  const heard: string[][] = [];
  ada.on("handedBack", (entries) => heard.push(entries.map(({ text }) => text)));
  const error = new TenureError("locked", "Bob has it");
  const content = (insert: string) => ada.nodes("p1").map((it) => ({ ...it, text: [{ insert }] }));
  const id = ada.handBack({ error, content: content("a") });
  ada.handBack({ error, content: content("other") });
  ada.handBack({ id, error, content: content("ab") });
  expect(heard).toEqual([["a"], ["a", "other"], ["ab", "other"]]);
  expect(() => ada.handBack({ error, content: [{ id: 7 }] as never })).toThrow(TenureError);
});

test("a list with a limit drops its oldest entries, but never the newest", () => {
  const list = new HandedBackList(() => {}, 500);
  const put = (id: string, length: number) => {
    const ops = type("p1", 0, "x".repeat(length));
    list.put(newEntry({ id, ops, error: new TenureError("stale", ""), content: [] }));
    return list.list.map((entry) => entry.id).join("");
  };
  expect([put("a", 100), put("b", 100), put("c", 100), put("d", 900)]).toEqual([
    "a",
    "ab",
    "bc",
    "d",
  ]);
});
