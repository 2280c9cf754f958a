// A person's undo of a step that others have since rewritten, replaced or removed.

import type { Op, Session } from "tenure-client";
import { expect, test } from "vitest";
import { sharedServer, type } from "./support.js";

const open = sharedServer();
const CLAUSE = "Pay $10,000 within 60 days.";
const STALE = { code: "stale" };

/** Ada's step before the one under test is " older", in the note. */
async function clause() {
  const room = await open();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  await bob.edit(replace(bob, "one", CLAUSE));
  await room.agree(ada, bob);
  await ada.edit(type("n1", 4, " older"));
  const act = async (session: Session, ops: Op[]) => {
    await session.edit(ops);
    session.endUndoStep();
    await room.agree(ada, bob);
  };
  return { ada, bob, act };
}

function replace(session: Session, old: string, now: string, node = "p1"): Op[] {
  const retain = session.plainText(node).indexOf(old);
  const delta = [{ retain }, { insert: now }, { delete: old.length }];
  return [{ op: "text", node, delta: delta.filter((part) => Object.values(part)[0]) }];
}

test.each([
  ["replaces the same word", ["60", "90"], (bob) => replace(bob, "90", "14")],
  ["replaces the digit beside it", ["6", "9"], (bob) => replace(bob, "0 days", "5 days")],
  ["adds a digit after it", ["60", "90"], () => type("p1", CLAUSE.indexOf(" days"), "0")],
  ["adds a digit before it", ["60", "90"], () => type("p1", CLAUSE.indexOf("60"), "1")],
  ["changes the figure's other end", ["10", "12"], (bob) => replace(bob, "000", "500")],
  ["changes the figure that lost a digit", ["$1", "$"], (bob) => replace(bob, "000", "500")],
  ["changes the figure that gained a digit", ["000", "0000"], (bob) => replace(bob, "1", "25")],
  ["fills the gap", ["60", ""], () => type("p1", CLAUSE.indexOf("60"), "14")],
  ["deletes around the gap", ["60", ""], (bob) => replace(bob, " within  days", "")],
] as [string, [string, string], (bob: Session) => Op[]][])(
  "a kept undo puts no text back after someone %s",
  async (_, [old, now], theirs) => {
    const { ada, bob, act } = await clause();
    await act(ada, replace(ada, old, now));
    await act(bob, theirs(bob));
    const written = bob.plainText("p1");
    await expect(ada.undo({ keep: true })).rejects.toMatchObject(STALE);
    await expect(ada.undo({ keep: true })).rejects.toMatchObject(STALE);
    expect([ada.plainText("n1"), ada.handedBack]).toEqual(["note older", []]);
    ada.skipUndo();
    await ada.undo({ keep: true });
    expect([ada.plainText("p1"), ada.plainText("n1")]).toEqual([written, "note"]);
  },
);

test.each([
  [CLAUSE.indexOf(" days"), " working", "Pay $10,000 within 60 working days."],
  [CLAUSE.indexOf("60"), "about ", "Pay $10,000 within about 60 days."],
  [CLAUSE.length, "..", "Pay $10,000 within 60 days..."],
])("a kept undo puts a word back beside others' words at %i", async (at, text, expected) => {
  const { ada, bob, act } = await clause();
  await act(ada, replace(ada, "60", "90"));
  await act(bob, type("p1", at, text));
  await ada.undo({ keep: true });
  expect(ada.plainText("p1")).toBe(expected);
});

test("a kept undo that only deletes spares what was written in its midst", async () => {
  const { ada, bob, act } = await clause();
  await act(ada, type("p2", 3, " by Ada"));
  await act(bob, type("p2", 6, " Bob"));
  await ada.undo({ keep: true });
  expect(ada.plainText("p2")).toBe("two Bob");
});

test("a kept undo does not leave only the digit that someone has corrected", async () => {
  const { ada, bob, act } = await clause();
  await act(ada, type("p2", 3, " 1500"));
  await act(bob, replace(bob, "5", "8", "p2"));
  await expect(ada.undo({ keep: true })).rejects.toMatchObject(STALE);
  expect(ada.plainText("p2")).toBe("two 1800");
});

test("a typo that someone has deleted again is no obstacle", async () => {
  const { ada, bob, act } = await clause();
  await act(ada, replace(ada, "60", "90"));
  await act(bob, type("p1", CLAUSE.indexOf(" days"), "x"));
  await act(bob, replace(bob, "x", ""));
  await ada.undo({ keep: true });
  expect(ada.plainText("p1")).toBe(CLAUSE);
});

test("text without spaces is not one word", async () => {
  const { ada, bob, act } = await clause();
  await act(bob, replace(bob, CLAUSE, "甲方应在六十日内付款"));
  await act(ada, replace(ada, "六", "九"));
  await act(bob, replace(bob, "甲", "乙"));
  await ada.undo({ keep: true });
  expect(ada.plainText("p1")).toBe("乙方应在六十日内付款");
});

test.each([
  ["60", "45", " within 45 days."],
  [" within", " not within", " not within 60 days."],
])("a split is not undone once someone has changed %j after it", async (old, now, half) => {
  const { ada, bob, act } = await clause();
  const text = " within 60 days.";
  await act(ada, [
    ...replace(ada, text, ""),
    { op: "insert", node: "half", parent: "w1", kind: "paragraph", text },
  ]);
  await act(bob, now.endsWith(old) ? type("half", 0, " not") : replace(bob, old, now, "half"));
  await expect(ada.undo({ keep: true })).rejects.toMatchObject(STALE);
  expect(ada.plainText("p1") + ada.plainText("half")).toBe(`Pay $10,000${half}`);
});

test("a step is not merged into the text of a later one that was skipped", async () => {
  const { ada, act } = await clause();
  await act(ada, replace(ada, "60", "90"));
  await act(ada, replace(ada, "90", "14"));
  ada.skipUndo();
  await expect(ada.undo({ keep: true })).rejects.toMatchObject(STALE);
  expect(ada.plainText("p1")).toBe("Pay $10,000 within 14 days.");
});

const title = (value: string): Op[] => [{ op: "set", node: "w1", props: { title: value } }];
const box = (node: string, parent: string): Op[] => [{ op: "insert", node, parent, kind: "box" }];

test.each([
  ["set its key", title("Ada's"), title("Bob's")],
  ["removed its node", type("p2", 0, "x"), [{ op: "remove", node: "p2" }]],
  ["removed its node's parent", type("p2", 0, "x"), [{ op: "remove", node: "w1" }]],
  ["deleted its text", type("p2", 0, "x"), [{ op: "text", node: "p2", delta: [{ delete: 1 }] }]],
  ["put a child in its node", box("box", "w1"), box("label", "box")],
] as [string, Op[], Op[]][])(
  "a kept undo takes no older step when someone has %s",
  async (_, ours, theirs) => {
    const { ada, bob, act } = await clause();
    await act(ada, ours);
    await act(bob, theirs);
    await expect(ada.undo({ keep: true })).rejects.toMatchObject(STALE);
    expect(ada.plainText("n1")).toBe("note older");
    expect(await ada.undo()).toBe(true);
    expect(ada.plainText("n1")).toBe("note");
  },
);

test("a shape that has to stay does not shrink to the size that it began with", async () => {
  const { ada, bob, act } = await clause();
  ada.edit([{ ...box("box", "w1")[0], props: { width: 1 } } as Op], { undo: "drawing" });
  await ada.edit([{ op: "set", node: "box", props: { width: 100 } }], { undo: "drawing" });
  await bob.sync();
  await act(bob, box("label", "box"));
  await expect(ada.undo({ keep: true })).rejects.toMatchObject(STALE);
  await ada.undo();
  expect(ada.node("box")?.props).toEqual({ width: 100 });
});

test("one skip drops a run of steps that have nothing left to do", async () => {
  const { ada, bob, act } = await clause();
  for (const key of "abc") await act(ada, type("p2", 0, key));
  await act(bob, [{ op: "remove", node: "p2" }]);
  expect(ada.skipUndo()).toBe(true);
  await ada.undo({ keep: true });
  expect(ada.plainText("n1")).toBe("note");
});

test("a kept undo passes over typing that its author deleted in the same burst", async () => {
  const { ada, bob, act } = await clause();
  ada.edit(type("p2", 0, "x"), { undo: "burst" });
  await ada.edit(replace(ada, "x", "", "p2"), { undo: "burst" });
  await act(bob, type("p1", 0, "Bob: "));
  await ada.undo({ keep: true });
  expect(ada.plainText("n1")).toBe("note");
});
