import { expect, test } from "vitest";
import { Room, refusalsOf, sharedServer, type } from "../support.js";
import { agree, split, suggested } from "./support.js";

const open = sharedServer();

/** Bob has suggested "o[wl]{n}e", and Ada has seen it. */
async function scene(node = "p1") {
  const room = await open();
  const [[ada, link], bob] = [await room.joinFar("Ada"), await room.join("Bob")];
  const id = await bob.suggestions.add([
    { op: "text", node, delta: [{ retain: 1 }, { insert: "wl" }, { delete: 1 }] },
  ]);
  await ada.sync();
  return { room, ada, link, bob, id };
}

test("an accept is an edit among the accepter's keys, under her lock, and an undo step", async () => {
  const { room, ada, bob, id } = await scene();
  const lock = await ada.lock("p1");
  ada.edit(type("p1", 0, "A "));
  expect(suggested(ada)).toEqual(["A o[wl]{n}e"]);
  const accepted = ada.suggestions.accept(id, { revision: 1 });
  ada.edit(type("p1", 6, "t"));
  expect([ada.plainText("p1"), ada.suggestions.get(id)?.state]).toEqual(["A owlet", "accepted"]);
  await expect(ada.suggestions.accept(id)).rejects.toMatchObject({ code: "conflict" });
  await accepted;
  await agree(room, ada, bob);
  expect([bob.suggestions.get(id)?.by, lock.state]).toEqual([ada.self.user, "held"]);
  await ada.undo();
  await ada.undo();
  expect(ada.plainText("p1")).toBe("A one");
});

test.each([
  ["p1", "one"],
  ["n1", "note"],
])(
  "an accept in %s that an amendment overtakes costs none of the typing after it",
  async (node, text) => {
    const { room, ada, link, bob, id } = await scene(node);
    const refusals = refusalsOf(ada);
    link.stall("up", "down");
    await bob.suggestions.amend(id, { ops: type(node, 1, "new") });
    const accepted = ada.suggestions.accept(id);
    ada.edit(type(node, text.length + 1, "!"));
    ada.edit(type(node, text.length + 2, "?"));
    link.flow();
    await expect(accepted).rejects.toMatchObject({ code: "stale" });
    await agree(room, ada, bob);
    expect(suggested(ada)).toEqual([`${text[0]}[new]${text.slice(1)}!?`]);
    expect([ada.handedBack, refusals]).toEqual([[], []]);
    while (await ada.undo());
    expect(ada.plainText(node)).toBe(text);
  },
);

test("an edit that moved the text of a refused accept is handed back", async () => {
  const { room, ada, link, bob, id } = await scene();
  link.stall("up", "down");
  await bob.suggestions.withdraw(id);
  ada.suggestions.accept(id);
  const moved = split(ada, "p1", 1, "p3");
  link.flow();
  await expect(moved).rejects.toMatchObject({ code: "needs_failed" });
  await agree(room, ada, bob);
  expect([ada.plainText("p1"), ada.node("p3")]).toEqual(["one", undefined]);
});

test("of two accepts at once, one is stored", async () => {
  const { room, ada, link, bob, id } = await scene("n1");
  link.stall("up", "down");
  const late = ada.suggestions.accept(id);
  await bob.suggestions.accept(id);
  link.flow();
  await expect(late).rejects.toMatchObject({ code: "conflict" });
  await agree(room, ada, bob);
  expect([ada.plainText("n1"), ada.handedBack]).toEqual(["nwlte", []]);
});

test("an accept takes its own lock where writes need one, and waits for its author's last keys", async () => {
  const room = await Room.alone({});
  await room.server.http("PATCH", `/v1/sessions/${room.name}/policy`, { writes: "locked" });
  const ada = await room.join("Ada");
  const draft = ada.suggestions.draft();
  draft.set(type("p1", 3, "s"));
  await ada.settled();
  draft.set(type("p1", 3, "self"));
  await ada.suggestions.accept(draft.id, { revision: 1 });
  expect([ada.plainText("p1"), draft.ops]).toEqual(["oneself", []]);
});
