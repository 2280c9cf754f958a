import { expect, test } from "vitest";
import { IS_FIREFOX } from "../../../testing/browser.js";
import { agree, held, says, sharedBrowser, sharedServer, stored, Tab, type } from "./support.js";

const open = sharedServer();
sharedBrowser();

test("headings, nested lists, quotes, code, marks and links reach the server and the others", async () => {
  const room = await open();
  const [ada, bob] = [await Tab.open(room, "Ada"), await Tab.open(room, "Bob")];
  await ada.hold("p2");
  await ada.type("\n## Title\n- outer\n");
  await ada.press("Tab");
  await ada.type("inner\n\n\n> **bold** plain\n\n``` let x");
  await ada.select("p1", 0, ["p1", 2]);
  await ada.click("Link");
  await ada.type("example.com\n");

  await bob.shows("one", "two", "Title", "outer", "inner", "bold plain", "let x");
  await bob.text.locator("a").waitFor();
  const nodes = await agree(room, ada, bob);
  expect(nodes.map(({ kind }) => kind).join(" ")).toBe(
    "paragraph paragraph heading bulletList listItem paragraph bulletList listItem paragraph " +
      "blockquote paragraph codeBlock",
  );
  const link = { href: "https://example.com/" };
  expect(nodes[0]?.text).toEqual([{ insert: "on", attributes: { link } }, { insert: "e" }]);
  expect(nodes[2]?.props).toEqual({ level: 2 });
  expect(nodes[10]?.text[0]).toEqual({ insert: "bold", attributes: { bold: true } });
});

test("a block's id and lock stay with its text through a split, a join and a change of type", async () => {
  const room = await open();
  const ada = await Tab.open(room, "Ada");
  const p1 = async () => (await agree(room, ada)).find(({ id }) => id === "p1");
  await ada.hold("p1", 0);
  await ada.press("Enter");
  await ada.shows("", "one", "two");
  expect((await p1())?.text).toEqual([{ insert: "one" }]);
  await held(room, "Ada p1");

  await ada.press("Backspace", "Control+Alt+1");
  expect(await p1()).toMatchObject({ kind: "heading", text: [{ insert: "one" }] });
  await ada.press("Control+Shift+8", "Enter");
  expect((await p1())?.text).toEqual([{ insert: "one" }]);
  await held(room, "Ada p1");

  await ada.select("p2", 1);
  await ada.press("Enter");
  const [first, second] = (await agree(room, ada)).slice(-2);
  expect([first?.id, first?.text, second?.text]).toEqual([
    "p2",
    [{ insert: "t" }],
    [{ insert: "wo" }],
  ]);
  await held(room, `Ada ${second?.id}`);
  await ada.press("Backspace");
  expect((await agree(room, ada)).at(-1)).toMatchObject({ id: "p2", text: [{ insert: "two" }] });
  await held(room, "Ada p2");
});

test("pasted copies of blocks get ids of their own", async () => {
  const room = await open();
  const ada = await Tab.open(room, "Ada");
  await ada.select("p1", 1, ["p2", 3]);
  await ada.press("Control+c");
  await ada.select("p1", 0);
  await ada.press("Control+v");
  await ada.shows("ne", "twoone", "two");
  const ids = (await agree(room, ada)).map(({ id }) => id);
  expect(ids.slice(1)).toEqual(["p1", "p2"]);
  expect(new Set(ids).size).toBe(3);
});

test("a keystroke and a mark are sent as no more than they change", async () => {
  const room = await open();
  const [ada, watcher] = [await Tab.open(room, "Ada"), await room.join("Watcher")];
  const sent: unknown[] = [];
  watcher.on("change", ({ ops }) => sent.push(...ops.map((op) => op.op === "text" && op.delta)));
  await ada.hold("p1", 0);
  await ada.type("o");
  await ada.select("p1", 1, ["p1", 3]);
  await ada.press("Control+b", "Control+b");
  await expect
    .poll(() => sent)
    .toEqual([
      [{ insert: "o" }],
      [{ retain: 1 }, { retain: 2, attributes: { bold: true } }],
      [{ retain: 1 }, { retain: 2, attributes: { bold: null } }],
    ]);
});

test.skipIf(IS_FIREFOX)(
  "a composition is undisturbed by typing in another paragraph, and is stored once",
  async () => {
    const room = await open();
    const [ada, bob] = [await Tab.open(room, "Ada"), await Tab.open(room, "Bob")];
    await ada.hold("p2");
    await bob.hold("p1");
    const ends = await ada.text.evaluateHandle((element) => {
      const seen: string[] = [];
      element.addEventListener("compositionstart", () => seen.push("start"));
      element.addEventListener("compositionend", () => seen.push("end"));
      return seen;
    });
    const ime = await ada.inputMethod();
    let bobs = "one";
    for (const text of ["n", "に", "にh", "にほ", "にほん"]) {
      await ime.draft(text);
      await bob.type("x");
      bobs += "x";
      await ada.shows(bobs, `two${text}`);
    }
    await bob.type("\nnew");
    await bob.click("Ask", bob.tag("p2"));
    await says(ada.tag("p2"), "Bob asks");
    await ime.commit("日本");
    await bob.shows(bobs, "new", "two日本");
    await agree(room, ada, bob);
    expect(await ends.jsonValue()).toEqual(["start", "end"]);
  },
);

test("undo takes back only one's own work, and spares what was written there since", async () => {
  const room = await open();
  const [ada, bob] = [await Tab.open(room, "Ada"), await Tab.open(room, "Bob")];
  await ada.hold("p1");
  await ada.page.keyboard.insertText(" ada");
  await bob.hold("p2");
  await bob.type(" bob");
  await ada.shows("one ada", "two bob");
  await ada.press("Control+z");
  await bob.shows("one", "two bob");
  await ada.press("Control+Shift+z");
  await bob.shows("one ada", "two bob");

  await ada.select("p2");
  await bob.text.locator(".tenure-locked").waitFor({ state: "detached" });
  await bob.hold("p1", 0);
  await bob.type("bob ");
  await bob.hold("p2");
  await ada.shows("bob one ada", "two bob");
  await ada.tag("p2").waitFor();
  await ada.press("Control+z");
  await bob.shows("bob one", "two bob");
  await ada.type("!");
  await bob.shows("bob one!", "two bob");
  await agree(room, ada, bob);
});

test("on a kind that merges, two people type in one paragraph and keep their places", async () => {
  const room = await open();
  await room.server.http("PUT", `/v1/sessions/${room.name}/policy`, { merge: ["paragraph"] });
  const relay = await room.relay();
  const [ada, bob] = [await Tab.open(room, "Ada"), await Tab.open(room, "Bob", relay)];
  relay.delayMs = 100;
  await ada.select("p1", 1);
  await bob.select("p1", 2);
  await Promise.all([ada.type("AAAA aaaa"), bob.type("BBBB bbbb")]);
  await ada.shows("oAAAA aaaanBBBB bbbbe", "two");
  await agree(room, ada, bob);
  await held(room);
  await ada.text.locator('.tenure-caret[data-name="Bob"]').waitFor({ state: "attached" });

  // Changes on both sides of the caret, in one edit.
  const delta = [{ insert: "<" }, { retain: 21 }, { insert: ">" }];
  await room.server.edit(room.name, [{ op: "text", node: "p1", delta }]);
  await ada.shows("<oAAAA aaaanBBBB bbbbe>", "two");
  await ada.type("!");
  await bob.shows("<oAAAA aaaa!nBBBB bbbbe>", "two");
});

test("a list that has lost its last items still shows, and is stored again when typed in", async () => {
  const room = await open();
  const ada = await Tab.open(room, "Ada");
  await room.server.edit(room.name, [
    { op: "insert", node: "list", parent: "w1", kind: "bulletList" },
    ...["a", "b"].flatMap((node) => [
      { op: "insert", node, parent: "list", kind: "listItem" } as const,
      { op: "insert", node: `${node}p`, parent: node, kind: "paragraph", text: node } as const,
    ]),
  ]);
  await ada.shows("one", "two", "a", "b");
  await room.server.edit(room.name, [{ op: "remove", node: "a" }]);
  await room.server.edit(room.name, [{ op: "remove", node: "b" }]);
  await ada.shows("one", "two", "");
  await room.server.edit(room.name, type("p1", 0, "x"));
  await ada.shows("xone", "two", "");
  expect((await stored(room)).map(({ id }) => id)).toEqual(["p1", "p2", "list"]);

  await ada.text.locator("li").click();
  await ada.type("c");
  const kinds = (await agree(room, ada)).slice(2).map(({ kind }) => kind);
  expect(kinds).toEqual(["bulletList", "listItem", "paragraph"]);
  await ada.shows("xone", "two", "c");
});

test("where every write needs a lock, the editor takes all that its edits need", async () => {
  const room = await open();
  await room.server.http("PUT", `/v1/sessions/${room.name}/policy`, { writes: "locked" });
  const ada = await Tab.open(room, "Ada");
  await ada.select("p2", 0);
  await ada.press("Backspace");
  await ada.type("\n- a\n");
  await ada.press("Tab");
  await ada.type("b");
  await ada.page.getByLabel("Title", { exact: true }).selectText();
  await ada.type("Renamed");
  await ada.click("Add a window");
  await ada.page.locator(".window").nth(1).waitFor();
  await says(ada.page.locator(".save-state"), "Saved");
  await agree(room, ada);
  await ada.shows("one", "a", "btwo");
  const { nodes } = await room.server.read(room.name);
  expect(nodes.find(({ id }) => id === "w1")?.props).toEqual({ title: "Renamed" });
});

test("Enter replaces a selection that runs from the start of a heading into a list", async () => {
  const room = await open();
  await room.server.edit(room.name, [
    { op: "set", node: "p1", kind: "heading", props: { level: 2 } },
    { op: "insert", node: "list", parent: "w1", kind: "bulletList" },
    { op: "insert", node: "item", parent: "list", kind: "listItem" },
    { op: "move", node: "p2", parent: "item" },
  ]);
  const ada = await Tab.open(room, "Ada");
  await ada.select("p1", 0, ["p2", 1]);
  await ada.press("Enter");
  await ada.shows("", "wo");
  await agree(room, ada);
});
