import type { Op } from "tenure-client";
import { expect, test } from "vitest";
import { IS_FIREFOX } from "../../../testing/browser.js";
import { reloadOnceKept } from "../misfortunes.js";
import { agree, Room, says, sharedBrowser, sharedServer, stored, Tab, type } from "./support.js";

const open = sharedServer();
sharedBrowser();

/** Ada holds p1, and Bob's caret is at its end. */
async function bobInAdasParagraph() {
  const room = await open();
  const [ada, bob] = [await room.join("Ada"), await Tab.openWithoutSuggesting(room, "Bob")];
  const lock = await ada.lock("p1");
  await says(bob.tag("p1"), "Ada");
  await bob.select("p1");
  return { room, ada, bob, lock };
}

function vetoing(rule: string): Promise<Room> {
  return Room.alone({ config: `[[vetoer]]\nname = "v"\non = ["edit"]\nrule = '${rule}'` });
}

test("a refused link's address is offered, and other refused formatting names its place", async () => {
  const bob = await Tab.open(await vetoing('request.ops.all(op, op.op != "text")'), "Bob");
  await bob.select("p1", 0, ["p1", 3]);
  await bob.press("Control+b");
  await bob.told("Your change to the text that begins “one” was not saved.");
  await bob.select("p2", 0, ["p2", 3]);
  await bob.click("Link");
  await bob.type("example.com/terms\n");
  await bob.offers("https://example.com/terms");
});

test("keys act on text that a lock stopped, which comes back whole and with its formatting", async () => {
  const { room, bob } = await bobInAdasParagraph();
  await bob.type("Pay 5000");
  await bob.press("Backspace");
  await bob.type(" by May");
  await bob.offers("Pay 500 by May");
  await bob.type(" or so😀");
  await bob.press("Backspace", "Control+Backspace", "Enter", "Enter", "Backspace", "Control+b");
  await bob.type("Net");
  await bob.paste("<h2>Terms</h2><ul><li>a</li></ul>");
  await bob.press("Enter");
  await bob.type("b");
  await bob.offers("Pay 500 by May or \nNet\nTerms\na\nb");
  await bob.shows("one", "two");

  // In the locked paragraph again, the card stays as it is.
  await bob.click("Insert at caret");
  await bob.told("Ada has that locked");
  await bob.offers("Pay 500 by May or \nNet\nTerms\na\nb");

  await reloadOnceKept(bob.page);
  await expect.poll(() => bob.unsaved.locator("li").allInnerTexts()).toEqual(["a", "b"]);
  await bob.click("Insert at caret");
  await bob.shows("one", "twoPay 500 by May or ", "Net", "Terms", "a", "b");
  const nodes = await agree(room, bob);
  expect(nodes[2]?.text[0]).toEqual({ insert: "Net", attributes: { bold: true } });
  expect(nodes[3]).toMatchObject({ kind: "heading", props: { level: 2 } });
  expect(nodes.filter(({ kind }) => kind === "listItem")).toHaveLength(2);
  await bob.offers();
});

test("typing that is rolled back and typing that is then stopped are one card", async () => {
  const room = await open();
  const relay = await room.relay();
  const [ada, bob] = [await room.join("Ada"), await Tab.openWithoutSuggesting(room, "Bob", relay)];
  relay.stall("up");
  await bob.select("p1");
  await bob.type(" early");
  await ada.lock("p1");
  await says(bob.tag("p1"), "Ada");
  await bob.press("Backspace");
  await bob.type("ier");
  relay.flow();
  await bob.offers(" earlier");
  await bob.type(" and late");
  await bob.offers(" earlier and late");
  await bob.click("Discard");
  await bob.type(" new");
  await bob.offers(" new");
  // The second key would replace the selection with what it is already.
  await bob.select("p1", 0, ["p1", 1]);
  await bob.type("no!");
  await bob.offers(" new", "no!");
});

test.skipIf(IS_FIREFOX)(
  "a composition in another's paragraph runs to its end, and only its result is handed back",
  async () => {
    const { room, ada, bob } = await bobInAdasParagraph();
    const ime = await bob.inputMethod();
    await bob.type("a");
    for (const text of ["n", "に", "にほん"]) await ime.draft(text);
    await ada.edit(type("p1", 0, "Ada's "));
    await ime.commit("日本");
    await bob.shows("Ada's one", "two");
    await bob.offers("a日本");
    await bob.press("Backspace");
    await bob.offers("a日");
    await agree(room, bob);
  },
);

test.skipIf(IS_FIREFOX)(
  "a composition whose lock is denied halfway comes back without its drafts",
  async () => {
    const room = await open();
    const relay = await room.relay();
    const [ada, bob] = [
      await room.join("Ada"),
      await Tab.openWithoutSuggesting(room, "Bob", relay),
    ];
    relay.stall("up", "down");
    await ada.lock("p1");
    await bob.select("p1");
    const ime = await bob.inputMethod();
    await ime.draft("sh");
    relay.flow();
    await bob.offers("sh");
    await ime.draft("shu");
    await ime.commit("书");
    await bob.offers("书");
    await bob.shows("one", "two");
  },
);

test("a join with another's list item offers none of the text that it would have moved", async () => {
  const room = await open();
  const items = ["a", "b"].flatMap((node): Op[] => [
    { op: "insert", node: `${node}-item`, parent: "list", kind: "listItem" },
    { op: "insert", node, parent: `${node}-item`, kind: "paragraph", text: node },
  ]);
  await room.server.edit(room.name, [
    { op: "insert", node: "list", parent: "w1", kind: "bulletList", at: { after: "p1" } },
    ...items,
  ]);
  await (await room.join("Ada")).lock("b");
  const bob = await Tab.openWithoutSuggesting(room, "Bob");
  await bob.select("p2", 0);
  await bob.press("Backspace");
  await bob.told("Ada has that locked");
  await bob.offers();
  await bob.shows("one", "a", "b", "two");

  await bob.select("b", 0, ["p2", 1]);
  await bob.page.keyboard.insertText("X");
  await bob.offers("X");
});

test("offline work that is refused offers what was entered, and the paragraph as it was", async () => {
  const room = await open();
  const relay = await room.relay();
  const ada = await Tab.open(room, "Ada", relay);
  const [text, fixed] = ["Tha fee is dua in Mey", "The fee is due in May"];
  await room.server.edit(room.name, [
    { op: "insert", node: "p3", parent: "w1", kind: "paragraph", text },
  ]);
  await ada.shows("one", "two", text);
  relay.cut();
  // A split, and a paste that starts like the selection that it replaces.
  await ada.select("p1", 1);
  await ada.press("Enter");
  await ada.type("new ");
  await ada.select("p2", 0, ["p2", 3]);
  await ada.paste("<p><b>tw</b>enty</p>");
  for (const offset of [2, 13, 19]) {
    await ada.select("p3", offset, ["p3", offset + 1]);
    await ada.type(fixed.charAt(offset));
  }
  await room.server.edit(
    room.name,
    ["p1", "p2", "p3"].flatMap((id) => type(id, 0, "!")),
  );
  relay.flow();
  await ada.offers("new ", "twenty", "e e a");
  expect(await ada.messages.textContent()).toBe("");

  const cards = ada.unsaved.locator("section");
  const copied = await ada.page.evaluateHandle(() => {
    const items: ClipboardItem[] = [];
    navigator.clipboard.write = async (written) => void items.unshift(...written);
    return items;
  });
  const clipboard = (type: string) =>
    copied.evaluate(async ([item], type) => (await item?.getType(type))?.text(), type);
  await ada.click("Copy", cards.nth(1));
  await expect.poll(() => clipboard("text/html")).toContain("<strong>tw</strong>enty");
  await says(cards.nth(2), fixed);
  await ada.click("Copy all", cards.nth(2));
  await expect.poll(() => clipboard("text/plain")).toBe(fixed);
});

test("typing that is saved after a veto says that its beginning is missing", async () => {
  const room = await vetoing(
    'request.ops.all(op, op.op != "text" || op.delta.all(s, !has(s.insert) || s.insert != "c"))',
  );
  const ada = await Tab.open(room, "Ada");
  await ada.hold("p1");
  await ada.type("c");
  await ada.offers("c");
  await ada.type("at");
  await ada.told("What you typed after “c” was saved without it");
  await ada.shows("oneat", "two");
});

test("a refused join puts the caret back, though someone has edited meanwhile", async () => {
  const room = await vetoing('request.ops.all(op, op.op != "remove")');
  await room.server.edit(room.name, [
    { op: "insert", node: "p3", parent: "w1", kind: "paragraph", text: "three" },
  ]);
  const relay = await room.relay();
  const ada = await Tab.open(room, "Ada", relay);
  await ada.hold("p3", 0);
  relay.stall("up");
  await ada.press("Backspace");
  await room.server.edit(room.name, type("p1", 0, "Bob's "));
  await ada.shows("Bob's one", "twothree");
  relay.flow();
  await ada.shows("Bob's one", "two", "three");
  await ada.type("X");
  await ada.shows("Bob's one", "two", "Xthree");
  await ada.offers();
});

test("a deletion that could not be undone is stopped, and a long card shows its end", async () => {
  const room = await Room.alone({
    config: "[limits]\nmessage_bytes = 8000\ntransaction_bytes = 9000\n",
  });
  const text = "word ".repeat(1000);
  for (const id of ["p1", "p2"]) await room.server.edit(room.name, type(id, 0, text));
  const ada = await Tab.open(room, "Ada");
  const before = await stored(room);
  await ada.select("p1");
  await ada.press("Control+a", "Delete");
  await ada.told("delete it in parts");
  expect(await agree(room, ada)).toEqual(before);
  await ada.click("Remove window");
  await says(ada.page.getByRole("dialog"), "too large for Undo");
  await ada.click("Cancel");

  await ada.select("p1");
  await ada.paste(`<p>${text}${text}<b>end</b></p>`);
  const [end, card] = [ada.unsaved.locator("blockquote strong"), ada.unsaved.locator("section")];
  const bottom = async (of: typeof end) => {
    const box = await of.boundingBox();
    return box ? box.y + box.height : Number.NaN;
  };
  await expect.poll(async () => (await bottom(card)) - (await bottom(end))).toBeGreaterThan(0);
});
