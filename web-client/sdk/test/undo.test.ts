import type { Json, Op, Session } from "tenure-client";
import { expect, onTestFinished, test, vi } from "vitest";
import { Server } from "../../testing/server.js";
import { Room, SEED, sharedServer, type } from "./support.js";

const open = sharedServer();

async function pair() {
  const room = await open();
  return { room, ada: await room.join("Ada"), bob: await room.join("Bob") };
}

function set(node: string, props: Record<string, number>): Op[] {
  return [{ op: "set", node, props }];
}

test("undo and redo touch only one's own edits", async () => {
  const { room, ada, bob } = await pair();
  await ada.edit(type("p1", 3, " by Ada"));
  await bob.edit([...type("p2", 0, "Bob's ")]);
  await room.agree(ada, bob);
  await bob.edit(type("p1", 7, "(Bob) "));
  await room.agree(ada);
  expect(await ada.undo()).toBe(true);
  expect([ada.plainText("p1"), ada.plainText("p2")]).toEqual(["one(Bob) ", "Bob's two"]);
  expect([await ada.undo(), ada.canUndo, ada.canRedo]).toEqual([false, false, true]);
  await ada.redo();
  await room.agree(ada, bob);
  expect(bob.plainText("p1")).toBe("one by (Bob) Ada");
});

test("a typing burst is one step, and a pause or endUndoStep ends it", async () => {
  const { ada } = await pair();
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => void vi.useRealTimers());
  const typeOn = (keys: string) => {
    for (const key of keys) ada.edit(type("p1", ada.plainText("p1").length, key));
  };
  typeOn(" ab");
  await ada.settled();
  typeOn("c");
  vi.setSystemTime(Date.now() + 1500);
  typeOn(" de");
  ada.endUndoStep();
  typeOn(" f");
  const seen = [];
  while (await ada.undo()) seen.push(ada.plainText("p1"));
  expect(seen).toEqual(["one abc de", "one abc", "one"]);
});

test("a drag or a named group is one step, and an edit can be left out", async () => {
  const { ada } = await pair();
  const drag = ada.optimisticLock("p1", { via: "drag" });
  for (const x of [1, 2, 3]) ada.edit(set("p1", { x }));
  drag.release();
  ada.edit(set("p1", { x: 4 }), { undo: "style" });
  ada.edit(set("p1", { kept: 1 }), { undo: false });
  ada.edit(set("p2", { x: 4 }), { undo: "style" });
  await ada.undo();
  expect([ada.node("p1")?.props, ada.node("p2")?.props]).toEqual([{ x: 3, kept: 1 }, {}]);
  await ada.undo();
  expect([ada.node("p1")?.props, ada.canUndo]).toEqual([{ kept: 1 }, false]);
});

test("undo spares the keys, counts, nodes and text that others have added since", async () => {
  const { room, ada, bob } = await pair();
  const paragraph = (node: string): Op => ({
    op: "insert",
    node,
    parent: "w2",
    kind: "p",
    text: "Ada",
  });
  ada.edit([
    { op: "insert", node: "w2", parent: "root", kind: "w" },
    paragraph("a"),
    paragraph("b"),
  ]);
  ada.edit([...set("p1", { x: 1, y: 1 }), { op: "add", node: "p2", key: "votes", by: 1 }]);
  await room.agree(ada, bob);
  bob.edit([...type("a", 3, "Bob"), ...set("p1", { y: 2 })]);
  bob.edit([{ op: "add", node: "p2", key: "votes", by: 5 }]);
  await room.agree(ada, bob);
  while (await ada.undo());
  await room.agree(ada, bob);
  expect([bob.childIds("w2"), bob.plainText("a")]).toEqual([["a"], "Bob"]);
  expect([bob.node("p1")?.props, bob.node("p2")?.props]).toEqual([{ y: 2 }, { votes: 5 }]);
});

test("undoing a removal restores the subtree in its place, and redo removes it again", async () => {
  const { room, ada } = await pair();
  const before = ada.nodes();
  ada.edit([{ op: "move", node: "p2", parent: "w1", at: "start" }]);
  ada.edit([{ op: "remove", node: "w1" }]);
  const after = ada.nodes();
  await Promise.all([ada.undo(), ada.undo()]);
  expect(ada.nodes()).toEqual(before);
  await Promise.all([ada.redo(), ada.redo()]);
  expect(ada.nodes()).toEqual(after);
  await room.agree(ada);
});

test("an undo obeys locks, and when refused does not block older ones", async () => {
  const { room, ada, bob } = await pair();
  await ada.edit(type("p1", 3, " old"));
  await ada.edit(type("p2", 0, "x"));
  await ada.edit(type("p1", 0, "new "));
  const lock = await bob.lock("p1");
  await expect(ada.undo()).rejects.toMatchObject({ code: "locked", blockers: [{ name: "Bob" }] });
  await ada.undo();
  await lock.release();
  await ada.undo();
  await room.agree(ada, bob);
  expect([bob.plainText("p1"), bob.plainText("p2")]).toEqual(["new one", "two"]);
});

test("a refused edit leaves nothing to undo", async () => {
  const { ada, bob } = await pair();
  await bob.lock("p1");
  await ada.edit([{ op: "text", node: "p1", delta: [{ delete: 2 }] }]).catch(() => {});
  expect([ada.canUndo, await ada.undo(), ada.plainText("p1")]).toEqual([false, false, "one"]);
});

test("where every write needs a lock, an undo takes its own", async () => {
  const room = await Room.alone({ config: '[policy]\nwrites = "locked"' });
  const ada = await room.join("Ada");
  await expect(ada.edit(type("p1", 0, "x"))).rejects.toMatchObject({ code: "not_held" });
  await ada.withLock("w1", () => ada.edit([...type("p1", 0, "x"), { op: "remove", node: "p2" }]));
  await ada.undo();
  await room.agree(ada);
  expect([ada.plainText("p1"), ada.nodes().length]).toEqual(["one", SEED.length + 1]);
  await expect.poll(() => room.locks()).toEqual([]);
});

test("an undo that needs one parent's lock many times counts it as one target", async () => {
  const config = '[policy]\nwrites = "locked"\n[limits]\ntargets_per_lock = 2\n';
  const server = await Server.start({ config });
  onTestFinished(() => server.stop());
  const ada = await new Room(server).join("Ada");
  const ids = ["a", "b", "c"];
  await ada.withLock("root", async (lock) => {
    await lock.edit(ids.map((node) => ({ op: "insert", node, parent: "root", kind: "note" })));
    await lock.edit(ids.map((node) => ({ op: "remove", node })));
  });
  expect(await ada.undo()).toBe(true);
  expect(ada.childIds("root")).toEqual(ids);
});

const texts = (session: Session) => ["p1", "p2", "n1"].map((id) => session.plainText(id));

/** Bob writes a sentence in the note, and then changes both paragraphs in one step. */
async function replaceEverywhere(bob: Session): Promise<void> {
  await bob.edit(type("n1", 4, " sentence"));
  await bob.edit([...type("p1", 0, "X"), ...type("p2", 0, "X")]);
}

test.each(["the lock cache", "the server"])(
  "a kept undo that %s refuses works later",
  async (by) => {
    const room = await open();
    const [[bob, link], ada] = [await room.joinFar("Bob"), await room.join("Ada")];
    await replaceEverywhere(bob);
    if (by === "the server") link.stall("down");
    const lock = await ada.lock("p2");
    if (by === "the lock cache") await bob.sync();
    const refused = bob.undo({ keep: true });
    link.flow();
    await expect(refused).rejects.toMatchObject({ code: "locked", blockers: [{ name: "Ada" }] });
    expect([bob.canRedo, bob.handedBack]).toEqual([false, []]);

    await lock.edit(type("p2", 0, "Ada's "));
    await lock.release();
    await bob.sync();
    await bob.undo({ keep: true });
    expect(texts(bob)).toEqual(["one", "Ada's two", "note sentence"]);
    await bob.redo({ keep: true });
    expect(texts(bob)).toEqual(["Xone", "Ada's Xtwo", "note sentence"]);
  },
);

test("a step that stays blocked can be skipped, and the ones before it still fit", async () => {
  const room = await open();
  const [bob, ada] = [await room.join("Bob"), await room.join("Ada")];
  await bob.edit(type("p1", 3, " sentence"));
  await bob.edit([...type("p1", 0, "X"), ...type("p2", 0, "X")]);
  await ada.lock("p2");
  await expect(bob.undo({ keep: true })).rejects.toMatchObject({ code: "locked" });
  expect(bob.skipUndo()).toBe(true);
  await bob.undo({ keep: true });
  expect([texts(bob), bob.skipUndo()]).toEqual([["Xone", "Xtwo", "note"], false]);
});

test("a kept step goes back below what was done while its undo was in flight", async () => {
  const room = await open();
  const [[bob, link], ada] = [await room.joinFar("Bob"), await room.join("Ada")];
  await bob.edit(type("p1", 0, "X"));
  link.stall("down");
  const lock = await ada.lock("p1");
  const refused = bob.undo({ keep: true });
  bob.edit(type("p2", 0, "later "));
  link.flow();
  await expect(refused).rejects.toMatchObject({ code: "locked" });
  await lock.release();
  await bob.sync();
  await bob.undo({ keep: true });
  expect(texts(bob)).toEqual(["Xone", "two", "note"]);
  await bob.undo({ keep: true });
  expect(texts(bob)).toEqual(["one", "two", "note"]);
});

test.each([
  ["a second mark on part of it", 2, [{ id: "ada" }, { id: "bob" }]],
  ["another value on all of it", 3, { id: "bob" }],
])("with `keep`, an undo of formatting is stale after %s", async (_, length, theirs) => {
  const { room, ada, bob } = await pair();
  const mark = (retain: number, comment: Json): Op[] => [
    { op: "text", node: "p2", delta: [{ retain, attributes: { comment } }] },
  ];
  await ada.edit(type("p1", 3, " older"));
  await ada.edit(mark(3, { id: "ada" }));
  await room.agree(ada, bob);
  await bob.edit(mark(length, theirs));
  await room.agree(ada, bob);
  await expect(ada.undo({ keep: true })).rejects.toMatchObject({ code: "stale" });
  await expect(ada.undo({ keep: true })).rejects.toMatchObject({ code: "stale" });
  ada.skipUndo();
  expect(ada.plainText("p1")).toBe("one older");
  await ada.undo({ keep: true });
  expect(ada.plainText("p1")).toBe("one");
});

test("without `keep`, an undo passes over formatting that someone has replaced", async () => {
  const { room, ada, bob } = await pair();
  await ada.edit(type("p1", 3, " older"));
  for (const [session, color] of [
    [ada, "red"],
    [bob, ["blue", "red"]],
  ] as [Session, Json][]) {
    await session.edit([{ op: "text", node: "p2", delta: [{ retain: 3, attributes: { color } }] }]);
    await room.agree(ada, bob);
  }
  await ada.undo();
  expect(ada.plainText("p1")).toBe("one");
});
