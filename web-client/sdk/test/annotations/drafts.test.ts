import type { Op, Session } from "tenure-client";
import { expect, test } from "vitest";
import { Device } from "../persist/device.js";
import { sharedServer, type, until } from "../support.js";
import { forgetPosition, type Raw, type Tap, tapped } from "../tap.js";
import { agree, commented, erase, split, suggested } from "./support.js";

const open = sharedServer();

/** The server has Bob's `stored`, and his link is stalled. */
async function scene(stored: Op[], tap: Tap = {}) {
  const room = await open();
  const [[bob, link], ada] = [await room.joinFar("Bob", tapped(tap)), await room.join("Ada")];
  const draft = bob.suggestions.draft();
  draft.set(stored);
  await agree(room, bob, ada);
  link.stall("up", "down");
  return { room, ada, bob, link, draft, id: draft.id };
}

test("keys are sent together, follow others' typing, and are withdrawn when none is left", async () => {
  const sent: Raw[] = [];
  const { room, ada, bob, link, draft, id } = await scene(type("p1", 3, "a"), {
    sent: (it) => sent.push(it),
  });
  for (let count = 2; count <= 50; count++) draft.set(type("p1", 3, "a".repeat(count)));
  expect(bob.saveState).toBe("saving");
  await ada.edit(type("p1", 0, "Just "));
  await split(ada, "p1", 5, "p3");
  link.flow();
  await agree(room, bob, ada);
  expect([draft.id, draft.ops]).toEqual([id, type("p3", 3, "a".repeat(50))]);
  expect(sent.filter((it) => it.type === "amend")).toHaveLength(1);

  draft.set([]);
  draft.set(type("p3", 3, "a"));
  await agree(room, bob, ada);
  expect([ada.suggestions.get(id)?.state, suggested(ada)]).toEqual(["withdrawn", ["one[a]"]]);
});

const replacing = (text: string): Op[] => [
  { op: "text", node: "p1", delta: [{ retain: 1 }, { insert: text }, { delete: 1 }] },
];

const DECISIONS: [string, (ada: Session, id: string) => Promise<unknown>, string][] = [
  ["accepted", (ada, id) => ada.suggestions.accept(id), "oab[cd]e"],
  ["rejected", (ada, id) => ada.suggestions.reject(id), "o[abcd]{n}e"],
];

for (const isWhole of [false, true]) {
  test.each(DECISIONS)(
    `later keys go on when a revision is %s${isWhole ? ", unseen" : ""}`,
    async (_, decide, left) => {
      const { room, ada, bob, link, draft, id } = await scene(replacing("ab"), {
        hello: forgetPosition,
      });
      draft.set(replacing("abcd"));
      await decide(ada, id);
      if (isWhole) link.cut();
      link.flow();
      await agree(room, bob, ada);
      expect([suggested(ada), bob.handedBack]).toEqual([[left], []]);
      expect(draft.id).not.toBe(id);
      expect(draft.ops).toEqual(ada.suggestions.get(draft.id)?.ops);
    },
  );

  test.each(["stored", "unsent"])(
    `a stale draft whose start is %s is handed back whole${isWhole ? ", unseen" : ""}`,
    async (how) => {
      const stored = how === "stored" ? replacing("ab") : [];
      const { room, ada, bob, link, draft, id } = await scene(stored, { hello: forgetPosition });
      draft.set(replacing("abcd"));
      await ada.edit([...erase("p1", 1, 1), ...type("p1", 1, "X")]);
      if (isWhole) link.cut();
      link.flow();
      await agree(room, bob, ada);
      expect([suggested(ada), draft.ops, bob.handedBack]).toMatchObject([
        [],
        [],
        [{ ...(how === "stored" && { id }), text: "abcd", error: { code: "stale" } }],
      ]);
    },
  );
}

test("a suggestion that an event closes as stale is like any other stale one", async () => {
  const asStale = ({ client: _client, id: _id, ...event }: Raw) =>
    event.type === "suggestion_closed" ? [{ ...event, state: "stale" }] : undefined;
  const { ada, bob, link, draft, id } = await scene(replacing("ab"), { received: asStale });
  draft.set(replacing("abcd"));
  await ada.suggestions.reject(id);
  link.flow();
  await bob.settled();
  expect([bob.suggestions.on("p1"), bob.handedBack, draft.ops]).toMatchObject([
    [{ suggestion: id, state: "stale" }],
    [{ text: "abcd", error: { code: "stale" } }],
    [],
  ]);
});

test("typing that is refused again and again is handed back in one entry", async () => {
  const refuse = ({ type, id }: Raw) =>
    type === "error" ? [{ type, id, code: "vetoed", message: "Not today." }] : undefined;
  const spoil = (it: Raw) => it.type === "suggest" && Object.assign(it, { ops: [] });
  const bob = await (await open()).join("Bob", tapped({ sent: spoil, received: refuse }));
  const draft = bob.suggestions.draft();
  for (const typed of ["a", "ab", "c", "c"]) {
    draft.set(type("p1", 3, typed));
    await bob.settled();
  }
  bob.suggestions.draft().set(type("p1", 3, "d"));
  bob.suggestions.draft().set(type("p2", 3, "elsewhere"));
  await bob.settled();
  expect(bob.handedBack.map(({ text }) => text)).toEqual(["abccd", "elsewhere"]);
});

test.each([
  ["accept", { op: "text", delta: [{ retain: 2 }, { insert: "cd" }] }],
  ["reject", { op: "insert", text: [{ insert: "cd" }] }],
] as const)("keys in a suggested block go on after %s", async (decision, left) => {
  const block = (text: string): Op[] => [
    { op: "insert", node: "p3", parent: "w1", kind: "paragraph", text },
  ];
  const { room, ada, bob, link, draft, id } = await scene(block("ab"));
  draft.set(block("abcd"));
  await ada.suggestions[decision](id);
  link.flow();
  await agree(room, bob, ada);
  expect(ada.suggestions.list()).toMatchObject([{ ops: [left] }]);
});

test("a draft whose split is rejected is handed back, so no copy goes on without its deletion", async () => {
  const splitInto = (...texts: string[]): Op[] => [
    ...erase("p1", 1, 2),
    ...texts.map(
      (text, i): Op => ({ op: "insert", node: `s${i}`, parent: "w1", kind: "paragraph", text }),
    ),
  ];
  const { room, ada, bob, link, draft, id } = await scene(splitInto("XYne"));
  draft.set(splitInto("XYZ", "ne"));
  await ada.suggestions.reject(id);
  link.flow();
  await agree(room, bob, ada);
  expect([ada.suggestions.list(), draft.ops]).toEqual([[], []]);
  expect(bob.handedBack).toMatchObject([{ id, text: expect.stringContaining("XYZ") }]);
});

test("keys whose block has gone are handed back", async () => {
  const { room, ada, bob, link, draft } = await scene(type("p1", 3, "ab"));
  draft.set(type("p1", 3, "abcd"));
  await ada.edit([{ op: "remove", node: "p1" }]);
  link.flow();
  await agree(room, bob, ada);
  expect([bob.handedBack, draft.ops]).toMatchObject([[{ kind: "suggestion", text: "abcd" }], []]);
});

test.each(["unsent", "in flight"])(
  "two tabs that type in one suggestion lose no key, with one's %s",
  async (how) => {
    const sent: Raw[] = [];
    const { room, ada, bob, link, draft, id } = await scene(type("p1", 3, "a"), {
      sent: (it) => sent.push(it),
    });
    const tab = await room.join("Bob");
    if (how === "unsent") link.cut();
    await until(() => how !== "unsent" || bob.status === "offline");
    draft.set(type("p1", 3, "aX"));
    await until(() => how === "unsent" || sent.some((it) => it.type === "amend"));
    tab.suggestions.draft(id).set(type("p1", 3, "aY"));
    await tab.settled();
    link.flow();
    await agree(room, bob, tab, ada);
    expect(suggested(ada)).toEqual(
      how === "unsent" ? ["one[aY]", "one[X]"] : ["one[aX]", "one[Y]"],
    );
  },
);

test("a draft that is emptied offline does not withdraw what another tab adds", async () => {
  const { room, ada, bob, link, draft, id } = await scene(type("p1", 3, "a"));
  const tab = await room.join("Bob");
  link.cut();
  await until(() => bob.status === "offline");
  draft.set([]);
  await tab.suggestions.amend(id, { ops: type("p1", 3, "aY") });
  link.flow();
  await agree(room, bob, tab, ada);
  expect(suggested(ada)).toEqual(["one[aY]"]);
});

test("a comment, a draft, an accept and carried text outlive a crash, once each", async () => {
  const room = await open();
  const [device, bob] = [await Device.in(room), await room.join("Bob")];
  const theirs = await bob.suggestions.add(type("n1", 4, "s"));
  await bob.comments.add({ node: "p2", range: [1, 3], text: "carried" });
  const first = await device.open();
  const draft = first.session.suggestions.draft();
  draft.set(type("p1", 3, " ab"));
  await first.session.settled();
  device.relay.stall("down");
  first.session.comments.add({ node: "p1", range: [0, 1], text: "in flight" });
  await until(() => bob.comments.list().length === 2);
  await device.goOffline(first);
  draft.set(type("p1", 3, " abcd"));
  first.session.comments.add({ node: "p1", range: [1, 3], text: "unsent" });
  first.session.suggestions.accept(theirs);
  split(first.session, "p2", 1, "p3");
  expect(first.session.saveState).toBe("saving");
  await first.kept();
  expect(first.session.saveState).toBe("kept");
  first.crash();

  await bob.suggestions.accept(draft.id);
  await bob.edit(type("p1", 0, "Just "));
  const { session } = await device.open();
  expect([session.status, suggested(session), commented(session)]).toEqual([
    "offline",
    ["one[ abcd]"],
    ["o", "ne"],
  ]);
  device.relay.flow();
  await agree(room, session, bob);
  expect([suggested(bob), commented(bob)]).toEqual([["Just one ab[cd]"], ["wo", "o", "ne"]]);
  expect([bob.suggestions.get(theirs)?.state, session.handedBack]).toEqual(["accepted", []]);
});

test("a draft that the journal has is not sent until the journal knows that", async () => {
  const room = await open();
  const [device, bob] = [await Device.in(room), await room.join("Bob")];
  const first = await device.open();
  await device.goOffline(first);
  const draft = first.session.suggestions.draft();
  draft.set(type("p1", 3, "a"));
  await first.kept();
  device.relay.flow();
  await first.session.settled();
  draft.set(type("p1", 3, "ab"));
  await first.session.settled();
  first.crash();
  device.relay.flow();
  const { session } = await device.open();
  await agree(room, session, bob);
  expect([suggested(bob), session.handedBack]).toEqual([["one[ab]"], []]);
});
