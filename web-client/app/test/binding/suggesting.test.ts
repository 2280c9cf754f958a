import type { Op, Session } from "tenure-client";
import { expect, test } from "vitest";
import { Dice } from "../../../sdk/test/dice.js";
import { until } from "../../../sdk/test/support.js";
import { Person, type Room, settle, sharedServer, type } from "./support.js";

const open = sharedServer({
  flags: ["--grace", "2m"],
  config: `
    [limits]
    suggestion_bytes = 20000

    [[vetoer]]
    name = "fees"
    on = ["edit", "lock"]
    rule = 'user.name == "Ada" || nodes.all(n, !has(n.props.fees))'
    reason = "Only Finance edits the fees."

    [[vetoer]]
    name = "final"
    on = ["edit"]
    rule = 'user.name == "Ada" || nodes.all(n, !has(n.props.final))'
    reason = "That is final."`,
});

/** Ada is a program that holds p1. Bob has an editor. */
async function adaHolding() {
  const room = await open();
  const ada = await room.join("Ada");
  const lock = await ada.lock("p1");
  const bob = await Person.open(room, "Bob", { suggest: "whenLocked" });
  return { room, ada, lock, bob };
}

/** The operations of each open suggestion, once the program has all that the person did. */
async function suggested(program: Session, person: Person): Promise<(readonly Op[])[]> {
  await program.settled();
  await settle(person);
  await program.sync();
  return program.suggestions.list().flatMap(({ state, ops }) => (state === "open" ? [ops] : []));
}

function newest({ suggestions }: Session): string {
  return suggestions.list().at(-1)?.suggestion as string;
}

async function holders(room: Room): Promise<string[]> {
  return (await room.locks()).map(({ name, targets }) => `${name} ${targets}`);
}

test("the author's next key lands in its place, whatever the holder does to the suggestion", async () => {
  const { room, ada, lock, bob } = await adaHolding();
  await bob.run((user) => user.in("one") && user.type(" mo"));
  await ada.edit([...type("p1", 3, "!"), ...type("p1", 0, "A ")]);
  await bob.shows("A one! mo", "two");
  await bob.run((user) => user.type("re"));
  expect(await suggested(ada, bob)).toEqual([type("p1", 6, " more")]);

  await ada.suggestions.accept(newest(ada));
  await settle(bob);
  await bob.run((user) => user.type(" no"));
  expect(await suggested(ada, bob)).toEqual([type("p1", 11, " no")]);
  await ada.suggestions.reject(newest(ada));
  await bob.isHandedBack([" no"]);
  await bob.run((user) => user.type(" ye"));

  // The word goes on as a suggestion, and takes no lock. Elsewhere in the block he then edits.
  await lock.release();
  await settle(bob);
  await bob.run((user) => user.type("s"));
  expect(await suggested(ada, bob)).toEqual([type("p1", 11, " yes")]);
  expect(await holders(room)).toEqual([]);
  await bob.run((user) => user.in("A one! more yes", 1) && user.type("h"));
  expect(await suggested(ada, bob)).toEqual([type("p1", 12, " yes")]);
  await bob.run(({ editor }) => editor.commands.undo());
  await bob.shows("A one! more yes", "two");
  await bob.run(({ editor }) => editor.commands.undo());
  await bob.shows("A one! more", "two");
  expect(await suggested(ada, bob)).toEqual([]);
  expect(await bob.refusals()).toEqual([]);
});

test("keys that lose the race for a lock become one suggestion with those that follow", async () => {
  const room = await open();
  const [ada, relay] = [await room.join("Ada"), await room.relay()];
  const bob = await Person.open(room, "Bob", { suggest: "whenLocked", url: relay.url });
  relay.stall("up", "down");
  await ada.lock("p1");
  await bob.run((user) => user.in("one", 1) && user.type("ab"));
  relay.flow();
  relay.stall("up");
  await until(() => bob.run(({ session }) => session.locks.blockers("p1").length > 0));
  // Whether or not the first keys are refused yet, these follow them.
  await bob.run((user) => user.type("cd"));
  await ada.edit(type("p1", 0, "A "));
  await bob.shows("A oabcdne", "two");
  await bob.run((user) => user.type("e"));
  relay.flow();
  expect(await suggested(ada, bob)).toEqual([type("p1", 3, "abcde")]);
  await bob.isHandedBack();
  expect(await bob.refusals()).toEqual([]);
  expect(await bob.run(({ reasons }) => reasons)).toEqual(["locked"]);
});

test("stale words, and typing that was refused after a time offline, can be suggested", async () => {
  const room = await open();
  const [ada, relay] = [await room.join("Ada"), await room.relay()];
  await ada.edit(type("p1", 3, " pays thirty euros a month"));
  const settings = { suggest: "whenLocked", url: relay.url, lockOn: "key" } as const;
  const bob = await Person.open(room, "Bob", settings);
  relay.cut();
  await until(() => bob.run(({ session }) => session.status === "offline"));
  await bob.run((user) => user.in("one pays thirty euros a month", 9, 15) && user.type("forty"));
  await ada.lock("p1");
  await ada.edit([...type("p1", 29, "."), ...type("p1", 0, "Every")]);
  relay.flow();
  await bob.isHandedBack(["forty"]);
  await bob.run((user) => user.in("two"));
  expect(await bob.run((user) => user.suggestHandedBack())).toBe(true);
  await bob.shows("Everyone pays forty euros a month.", "two");
  const delta = [{ retain: 14 }, { insert: "forty" }, { delete: 6 }];
  expect(await suggested(ada, bob)).toEqual([[{ op: "text", node: "p1", delta }]]);

  // The text that it would replace is no longer there, so the second time it deletes nothing.
  await ada.edit([{ op: "text", node: "p1", delta: [{ retain: 14 }, { delete: 7 }] }]);
  await bob.isHandedBack(["forty"]);
  await bob.run((user) => user.suggestHandedBack());
  expect(await suggested(ada, bob)).toEqual([type("p1", 14, "forty")]);
  expect(ada.suggestions.list()).toHaveLength(1);
  await bob.isHandedBack();
});

const undo = (person: Person) => person.run(({ editor }) => editor.commands.undo());

test("two tabs each type in a suggestion of their own, and undo only their own keys", async () => {
  const { room, ada, bob } = await adaHolding();
  await bob.run((user) => user.in("one") && user.type("-"));
  await settle(bob);
  const relay = await room.relay();
  const tab = await Person.open(room, "Bob", { suggest: "whenLocked", url: relay.url });
  await tab.run((user) => user.in("one"));
  for (const [ours, theirs] of ["a1", "b2"]) {
    relay.stall("up", "down");
    await tab.user.evaluate((user, key) => user.type(`${key}`), theirs);
    await tab.run(({ session }) => session.endUndoStep());
    await bob.user.evaluate((user, key) => user.type(`${key}`), ours);
    await settle(bob);
    relay.flow();
    await settle(tab, bob);
  }
  expect(await suggested(ada, bob)).toEqual([type("p1", 3, "-ab"), type("p1", 3, "12")]);
  await undo(tab);
  expect(await suggested(ada, tab)).toEqual([type("p1", 3, "-ab"), type("p1", 3, "1")]);

  await tab.run(({ session }) => session.close());
  await bob.shows("one-ab1", "two");
  const program = await room.join("Bob");
  const first = program.suggestions.list()[0]?.suggestion as string;
  await program.suggestions.amend(first, { ops: type("p1", 3, "-ab more") });
  program.close();
  await bob.shows("one-ab more1", "two");
  await undo(bob);
  await bob.shows("one-ab more1", "two");
  expect(await bob.refusals()).toEqual([expect.stringContaining("changed or moved")]);
});

test("a rejection hands back only the keys that do not go on, and all is saved", async () => {
  const room = await open();
  const [ada, relay] = [await room.join("Ada"), await room.relay()];
  const bob = await Person.open(room, "Bob", { suggest: "always", url: relay.url });
  await bob.run((user) => user.in("one") && user.type(" early"));
  await suggested(ada, bob);
  relay.stall("up", "down");
  await bob.run((user) => user.type("-late"));
  await ada.suggestions.reject(newest(ada));
  relay.flow();
  await bob.isHandedBack([" early"]);
  expect(await suggested(ada, bob)).toEqual([type("p1", 3, "-late")]);
  expect(await bob.run(({ session }) => session.saveState)).toBe("saved");
  await bob.run((user) => user.suggestHandedBack());
  expect(await suggested(ada, bob)).toEqual([type("p1", 3, "-late"), type("p1", 3, " early")]);

  // A replacement goes on whole, which leaves nothing to hand back.
  await bob.run((user) => user.in("two", 0, 3) && user.type("th"));
  await suggested(ada, bob);
  relay.stall("up", "down");
  await bob.run((user) => user.type("ree"));
  await ada.suggestions.reject(newest(ada));
  relay.flow();
  expect((await suggested(ada, bob)).at(-1)).toMatchObject([{ node: "p2" }]);
  await bob.shows("one-late early", "three");
  await bob.isHandedBack();
});

test("a rejected split leaves its author's page, and the next keys copy none of the text", async () => {
  const { ada, bob } = await adaHolding();
  await bob.run((user) => user.in("one", 1) && user.editor.commands.splitBlock());
  await bob.run((user) => user.type("XYZ"));
  await suggested(ada, bob);
  await ada.suggestions.reject(newest(ada));
  await bob.shows("one", "two");
  await bob.isHandedBack([expect.stringContaining("XYZ")]);
  await bob.run((user) => user.type("MORE"));
  expect(await suggested(ada, bob)).toMatchObject([[{ op: "text", node: "p1" }]]);
});

test("undo brings back a withdrawn suggestion, and stops once at an accepted one", async () => {
  const { ada, bob } = await adaHolding();
  await bob.run((user) => user.in("two") && user.type("!"));
  await bob.run((user) => user.in("one") && user.type(" mo"));
  await bob.run(({ session }) => session.endUndoStep());
  await bob.run((user) => user.type("re"));
  await suggested(ada, bob);
  await bob.user.evaluate(({ session }, id) => session.suggestions.withdraw(id), newest(ada));
  await ada.edit(type("p1", 0, "A "));
  await bob.shows("A one", "two!");
  await undo(bob);
  await bob.shows("A one more", "two!");
  expect(await suggested(ada, bob)).toEqual([type("p1", 5, " more")]);

  await ada.suggestions.accept(newest(ada));
  await settle(bob);
  await undo(bob);
  await bob.shows("A one more", "two!");
  expect(await bob.refusals()).toEqual([expect.stringContaining("has been accepted")]);
  await undo(bob);
  await bob.shows("A one more", "two");
});

test("what is too large to suggest is handed back, and the suggestion stays as it was", async () => {
  const { ada, bob } = await adaHolding();
  await bob.run((user) => user.in("one") && user.type("!"));
  await bob.run(({ editor }) => editor.commands.insertContent("x".repeat(30_000)));
  await bob.run((user) => user.type("?"));
  await bob.isHandedBack(["x".repeat(30_000)]);
  expect(await bob.refusals()).toEqual([expect.stringContaining("too_large")]);
  expect(await suggested(ada, bob)).toEqual([type("p1", 3, "!?")]);
});

test("comments and suggestions follow a split and a join, also without the option", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.comments.add({ node: "p1", range: [1, 3], text: "Why?" });
  await ada.suggestions.add(type("p1", 2, "X"));
  const bob = await Person.open(room, "Bob");
  await bob.run((user) => user.in("one", 1).splitBlock());
  expect(await suggested(ada, bob)).toEqual([type(ada.childIds("w1")[1] as string, 1, "X")]);
  expect(ada.comments.list()).toMatchObject([{ node: ada.childIds("w1")[1], range: [0, 2] }]);
  await bob.run((user) => user.in("ne", 0).joinBackward());
  expect(await suggested(ada, bob)).toEqual([type("p1", 2, "X")]);
  expect(ada.comments.list()).toMatchObject([{ node: "p1", range: [1, 3] }]);
});

test("a caret and a selection follow a split and a join, also within the user's own suggestion", async () => {
  const room = await open();
  await (await room.join("Al")).edit(type("p1", 3, " pays ten euros"));
  const ada = await Person.open(room, "Ada");
  await ada.run((user) => user.in("one pays ten euros", 4));
  await settle(ada);
  const bob = await Person.open(room, "Bob", { suggest: "always" });
  const cy = await Person.open(room, "Cy", { lockOn: "key" });
  const hers = async (key: string) => {
    await ada.user.evaluate((user, it) => user.press(it), key);
    await settle(ada, bob, cy);
  };
  await cy.run((user) => user.in("one pays ten euros", 2, 12));
  await bob.run((user) => user.in("one pays ten euros", 9));
  await hers("Enter");
  expect(await cy.run((user) => user.selected())).toEqual(["e pays ten"]);
  await bob.run((user) => user.type("at st ") ?? user.in("pays at st ten euros", 8));
  await hers("Backspace");
  expect(await cy.run((user) => user.selected())).toEqual(["e pays ten"]);
  await bob.run((user) => user.type("m"));
  await hers("Enter");
  await bob.run((user) => user.type("o"));
  await bob.shows("one ", "pays at most ten euros", "two");
  expect(await bob.run(({ session }) => session.suggestions.list())).toHaveLength(1);
});

test("keys are handed back once the caret's block is removed, until the caret is placed", async () => {
  const { ada, bob } = await adaHolding();
  await bob.run((user) => user.editor.view.focus() ?? user.in("one", 1));
  await ada.edit([{ op: "remove", node: "p1" }]);
  await bob.shows("two");
  await bob.run((user) => user.type("abx") ?? user.press("Backspace"));
  await bob.isHandedBack(["ab"]);
  await bob.run((user) => user.in("two") && user.type("!"));
  await bob.shows("two!");
});

test("someone who gets a block keeps it, and their suggestion there becomes their edit", async () => {
  const { room, ada, lock, bob } = await adaHolding();
  await bob.run((user) => user.in("one", 1, 2) && user.type("ab"));
  await bob.run(({ binding, editor }) => void binding.requestBlock(editor.view, "p1"));
  await bob.run((user) => user.type("c"));
  expect(await suggested(ada, bob)).toHaveLength(1);
  await lock.release();
  await expect.poll(() => ada.node("p1")?.text).toEqual([{ insert: "oabce" }]);
  await bob.run((user) => user.type("d"));
  expect(await suggested(ada, bob)).toEqual([]);
  expect(ada.node("p1")?.text).toEqual([{ insert: "oabcde" }]);
  expect(await holders(room)).toEqual(["Bob p1"]);
  await bob.run(({ editor }) => editor.commands.undo() && editor.commands.undo());
  await bob.shows("one", "two");
  await bob.run(({ editor }) => editor.commands.undo());
  expect(await suggested(ada, bob)).toEqual([]);
  expect(await bob.refusals()).toEqual([]);
  await bob.isHandedBack();
});

test.each([
  { how: "taking", preempt: true },
  { how: "asking for", preempt: false },
])("$how a block leaves the caret in one that the suggestion adds", async ({ preempt }) => {
  const { room, ada, lock, bob } = await adaHolding();
  await bob.run((user) => user.in("one", 2) && user.type("X"));
  await bob.run((user) => user.press("Enter"));
  await bob.run((user) => user.type("NEW"));
  expect(await suggested(ada, bob)).toHaveLength(1);
  const granted = bob.user.evaluate(
    ({ binding, editor }, it) => binding.requestBlock(editor.view, "p1", it),
    { preempt },
  );
  if (!preempt) await lock.release();
  expect(await granted).toBe(true);
  await bob.run((user) => user.type("Z"));
  await bob.shows("onX", "NEWZe", "two");
  expect(await suggested(ada, bob)).toEqual([]);
  const added = ada.childIds("w1")[1] as string;
  expect(ada.plainText(added)).toBe("NEWZe");
  expect(await holders(room)).toEqual(["Bob p1", `Bob ${added}`]);
  await bob.isHandedBack();
});

test("a selected word stays selected as a whole while the holder retypes it", async () => {
  const room = await open();
  await (await room.join("Al")).edit(type("p1", 3, " 10000 euros"));
  const ada = await Person.open(room, "Ada");
  await ada.run((user) => user.in("one 10000 euros", 4, 9));
  await settle(ada);
  const bob = await Person.open(room, "Bob", { suggest: "whenLocked" });
  await bob.run((user) => user.in("one 10000 euros", 4, 9));
  const selectedAfter = async (from: number, to: number, keys: string) => {
    await ada.user.evaluate(({ editor }, it) => editor.commands.setTextSelection(it), {
      from: from + 1,
      to: to + 1,
    });
    for (const key of keys) {
      await ada.user.evaluate((user, it) => user.type(it), key);
      await settle(ada, bob);
    }
    return bob.run((user) => user.selected());
  };
  expect(await selectedAfter(4, 9, "12,000")).toEqual(["12,000"]);
  expect(await selectedAfter(4, 4, "big ")).toEqual(["12,000"]);
  expect(await selectedAfter(8, 14, "250 net")).toEqual(["250"]);
  await bob.run((user) => user.type("85"));
  await bob.shows("one big 85 net euros", "two");
});

test("a caret does not hold a block that its user may not edit, nor ask for it again", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.edit([
    { op: "set", node: "p1", props: { fees: true } },
    { op: "set", node: "p2", props: { final: true } },
  ]);
  const bob = await Person.open(room, "Bob", { suggest: "whenLocked" });
  // These keys are on their way before the lock's veto arrives.
  await bob.run((user) => user.in("one") && user.type("ab"));
  expect(await suggested(ada, bob)).toEqual([type("p1", 3, "ab")]);
  for (const move of [1, 2, 3]) {
    await bob.user.evaluate((user, offset) => void user.in("oneab", offset), move);
    await settle(bob);
  }
  await bob.run((user) => user.in("oneab", 1) && user.type("c"));
  expect(await suggested(ada, bob)).toEqual([type("p1", 3, "ab"), type("p1", 1, "c")]);
  expect(await bob.run(({ lostLocks }) => lostLocks)).toEqual(["vetoed"]);
  expect(await bob.refusals()).toEqual([]);

  await bob.run((user) => user.in("two"));
  await expect.poll(() => holders(room)).toEqual(["Bob p2"]);
  await bob.run((user) => user.type("x"));
  await bob.isHandedBack(["x"]);
  await bob.run((user) => user.in("two", 1));
  await settle(bob);
  expect(await holders(room)).toEqual([]);
});

test.each(Array.from({ length: Number(process.env.TENURE_SEEDS ?? 2) }, (_, at) => at + 1))(
  "once accepted, the document is what its author saw (seed %i)",
  async (seed) => {
    const room = await open();
    const [ada, dice] = [await room.join("Ada"), new Dice(seed)];
    await ada.edit([
      ...type("p1", 3, " pays thirty euros"),
      ...type("p2", 3, " months in advance"),
    ]);
    const bob = await Person.open(room, "Bob", { suggest: "always" });
    for (let round = 0; round < 8; round++) {
      const stored = ada.nodes();
      const faults = await bob.user.evaluate((user, it) => user.play(it, 12), seed * 100 + round);
      expect(faults).toEqual([]);
      await suggested(ada, bob);
      expect(ada.nodes()).toEqual(stored);
      expect(await holders(room)).toEqual([]);

      const texts = stored.filter(({ id, kind }) => id !== "n1" && /paragraph|heading/.test(kind));
      await ada.edit(type(dice.pick(texts).id, 0, "A"));
      await suggested(ada, bob);
      if (round % 2 === 0) continue;
      const seen = await bob.run((user) => `${user.editor.state.doc}`);
      const ids = ada.suggestions.list().filter(({ state }) => state === "open");
      for (const { suggestion } of ids) await ada.suggestions.accept(suggestion);
      expect(await suggested(ada, bob)).toEqual([]);
      expect(await bob.run((user) => `${user.editor.state.doc}`)).toBe(seen);
    }
    expect(await bob.refusals()).toEqual([]);
  },
);
