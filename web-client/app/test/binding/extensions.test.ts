// Tiptap's official extensions, each with two users.

import type { Op } from "tenure-client";
import { expect, test } from "vitest";
import type { ExtensionName } from "./extensions.js";
import type { User } from "./page.js";
import { agree, Person, type Room, settle, sharedServer, tableOps, type } from "./support.js";

const open = sharedServer();

const HEADING: Op = { op: "insert", node: "h", parent: "w1", kind: "heading", text: "End" };

/** `act` is what Ada does at "one". `shows` selects what Bob's editor must then have. */
type Case = [name: ExtensionName | "starterKit", shows: string, act: (user: User) => unknown];

const CASES: Case[] = [
  [
    "starterKit",
    "strong em s u",
    (user) =>
      user.in("one", 0, 3) &&
      user.editor.chain().setBold().setItalic().setStrike().setUnderline().run(),
  ],
  ["starterKit", "a[href='/terms']", (user) => user.in("one", 0, 3).setLink({ href: "/terms" })],
  ["starterKit", "p:has(br) code", (user) => user.in("one").setHardBreak() && user.type("`x`")],
  [
    "starterKit",
    "blockquote ol li ul li",
    (user) =>
      user
        .in("one")
        .insertContent("<blockquote><ol><li><p>a</p><ul><li>b</li></ul></li></ol></blockquote>"),
  ],
  [
    "starterKit",
    "h2 + hr ~ pre",
    (user) => user.in("one").insertContent("<h2>a</h2><hr><pre>b</pre>"),
  ],
  ["table", "tr:has(th) + tr td", (user) => user.in("one").insertTable()],
  [
    "image",
    "> img[alt=Plan]",
    (user) => user.in("one").setImage({ src: "/plan.png", alt: "Plan" }),
  ],
  [
    "inlineImage",
    "p img[alt=Plan]",
    (user) => user.in("one").setImage({ src: "/plan.png", alt: "Plan" }),
  ],
  ["taskList", "li[data-checked=true]", (user) => user.in("one", 0) && user.type("[x] ")],
  [
    "textStyle",
    "span[style*=color][style*=font-size]",
    (user) => user.in("one", 0, 3).setColor("red") && user.editor.commands.setFontSize("20px"),
  ],
  [
    "highlight",
    "mark[data-color=gold]",
    (user) => user.in("one", 0, 3).setHighlight({ color: "gold" }),
  ],
  [
    "scripts",
    "sub + sup",
    (user) => user.in("one", 0, 1).setSubscript() && user.in("one", 1, 2).setSuperscript(),
  ],
  ["textAlign", "p[style*=center]", (user) => user.in("one").setTextAlign("center")],
  [
    "details",
    "[data-type=details] summary:text-is('a')",
    (user) => user.in("one").setDetails() && user.type("a"),
  ],
  [
    "mention",
    "[data-id=cy]",
    (user) => user.in("one").insertContent({ type: "mention", attrs: { id: "cy" } }),
  ],
  ["emoji", "[data-name=cat]", (user) => user.in("one") && user.type("🐈")],
  [
    "mathematics",
    "p:has([data-latex=x]) ~ [data-latex=y]",
    (user) =>
      user.in("one").insertInlineMath({ latex: "x" }) &&
      user.editor.commands.insertBlockMath({ latex: "y" }),
  ],
  [
    "youtube",
    "figure",
    (user) => user.in("one").setYoutubeVideo({ src: "https://youtu.be/aaaaaaaaaaa" }),
  ],
  [
    "twitch",
    "figure",
    (user) => user.in("one").setTwitchVideo({ src: "https://twitch.tv/videos/1" }),
  ],
  ["audio", "figure", (user) => user.in("one").setAudio({ src: `${location.origin}/a.mp3` })],
  [
    "lowlight",
    "pre .hljs-keyword",
    (user) => user.in("one", 0).setCodeBlock({ language: "javascript" }) && user.type("let "),
  ],
  ["typography", "p:text-is('one©…')", (user) => user.in("one") && user.type("(c)...")],
  [
    "characterCount",
    "p:text-is('one1234567890')",
    (user) => user.in("one") && user.type("1234567890abc"),
  ],
  ["placeholder", "p + p.is-empty", (user) => user.in("one").splitBlock()],
  ["focus", "p:text-is('one!')", (user) => user.in("one").focus() && user.type("!")],
  ["selection", "p:text-is('o!')", (user) => user.in("one", 1, 3).blur() && user.type("!")],
  ["trailingNode", "h1 + p:text-is('!')", (user) => user.in("") && user.type("!")],
  ["tableOfContents", "h2[data-toc-id]", (user) => user.in("one").setHeading({ level: 2 })],
  [
    "invisibleCharacters",
    "p:has-text('one') .tiptap-invisible-character--space",
    (user) => user.in("one") && user.type(" a"),
  ],
  ["fileHandler", "p:text-is('one a.png')", (user) => user.in("one") && user.pasteFile("a.png")],
  [
    "bubbleMenu",
    "strong",
    (user) => user.in("one", 0, 3).focus() && user.editor.commands.setBold(),
  ],
  [
    "floatingMenu",
    "p + h3",
    (user) => user.in("one").splitBlock() && user.editor.commands.setHeading({ level: 3 }),
  ],
  [
    "nodeRange",
    "> p:first-child:has-text('two')",
    (user) => user.selectBlocks("one", "one").deleteSelection(),
  ],
  ["uniqueId", "p[data-id] + p[data-id]", (user) => user.in("one", 1).splitBlock()],
];

async function openAs(room: Room, name: string, ...extensions: ExtensionName[]): Promise<Person> {
  return Person.open(room, name, { extensions });
}

test.each(CASES)("%s: Ada makes %s while Bob types", async (name, shows, act) => {
  const room = await open();
  await room.server.edit(room.name, [HEADING]);
  const extensions = name === "starterKit" ? [] : [name];
  const [ada, bob] = [
    await openAs(room, "Ada", ...extensions),
    await openAs(room, "Bob", ...extensions),
  ];
  expect(await ada.run(({ edits }) => edits)).toEqual([]);
  await bob.run((user) => user.in("two") && user.type("!"));
  await settle(bob, ada);
  const before = await room.server.read(room.name);

  await ada.run(act);
  await agree(ada, bob);
  expect(await bob.page.locator(`#Bob .tiptap ${shows}`).count()).toBeGreaterThan(0);
  expect(await bob.run(({ edits }) => edits)).toHaveLength(1);
  await ada.run(async ({ session }) => {
    while (await session.undo());
  });
  await agree(ada, bob);
  expect((await room.server.read(room.name)).nodes).toEqual(before.nodes);
  expect([...(await ada.refusals()), ...(await bob.refusals())]).toEqual([]);
});

test("what extensions draw around Ada's selection stays there while Bob types above it", async () => {
  const room = await open();
  const ada = await openAs(room, "Ada", "focus", "selection", "bubbleMenu", "floatingMenu");
  const outlastsBob = async (selector: string) => {
    await room.server.edit(room.name, type("p1", 0, "Bob "));
    await settle(ada);
    await ada.page.locator(`#Ada ${selector}`).waitFor();
  };
  await ada.run((user) => user.in("two", 0, 2).focus());
  await outlastsBob(".has-focus:text-is('two')");
  await outlastsBob(".bubble");
  await ada.run(({ editor }) => editor.commands.blur());
  await outlastsBob(".selection:text-is('tw')");
  await ada.run((user) => user.in("two").splitBlock() && user.editor.commands.focus());
  await outlastsBob(".floating");
});

test("a block that a user makes gets its unique id in the same edit, and no other block gets one", async () => {
  const room = await open();
  const [ada, bob] = [await openAs(room, "Ada", "uniqueId"), await openAs(room, "Bob", "uniqueId")];
  expect(await ada.edit((user) => user.in("one").splitBlock())).toHaveLength(1);
  await agree(ada, bob);
  const ids = await bob.run(({ session }) => session.children("w1").map(({ props }) => props.id));
  expect(ids).toEqual([expect.any(String), expect.any(String), undefined]);
  expect(ids[0]).not.toBe(ids[1]);
  expect(await bob.run(({ edits }) => edits)).toEqual([]);
});

test("an extension's wish to change a held heading does not stop typing elsewhere", async () => {
  const room = await open();
  await room.server.edit(room.name, [HEADING]);
  await (await room.join("Bob")).lock("h");
  const ada = await openAs(room, "Ada", "tableOfContents");
  expect(await ada.edit((user) => user.in("one") && user.type("!"))).toEqual(["text"]);
  await settle(ada);
  await ada.shows("one!", "two", "End");
});

test("a document that others take past the limit on characters is still shown as it is", async () => {
  const room = await open();
  const ada = await openAs(room, "Ada", "characterCount");
  await room.server.edit(room.name, type("p1", 0, "more than twenty characters: "));
  await ada.shows("more than twenty characters: one", "two");
  const bob = await openAs(room, "Bob", "characterCount");
  await agree(ada, bob);
  expect(await bob.run(({ edits }) => edits)).toEqual([]);
});

test("selected blocks do not take in a block that arrives after them", async () => {
  const room = await open();
  const ada = await openAs(room, "Ada", "nodeRange");
  await ada.run((user) => void user.selectBlocks("one", "one"));
  await room.server.edit(room.name, [{ ...HEADING, at: { after: "p1" } }]);
  await ada.shows("one", "End", "two");
  expect(await ada.run((user) => user.selected())).toEqual(["one"]);
});

async function startDrag(person: Person, selector: string): Promise<void> {
  const { page } = person;
  await page.locator(`#Ada ${selector}`).first().hover();
  await page.locator("#Ada .handle").waitFor();
  await person.run((user) => user.startDragByHandle());
}

test("the drag handle moves a table with its ids, and with a row that arrives in mid-drag", async () => {
  const room = await open();
  await room.server.edit(room.name, tableOps([["a", "b"]]));
  const ada = await openAs(room, "Ada", "table", "dragHandle");
  const bob = await openAs(room, "Bob", "table", "dragHandle");
  await startDrag(ada, "td");
  await room.server.edit(room.name, [
    { op: "insert", node: "r1", parent: "t", kind: "tableRow" },
    { op: "insert", node: "cell c", parent: "r1", kind: "tableCell", props: { colspan: 2 } },
    { op: "insert", node: "c", parent: "cell c", kind: "paragraph", text: "c" },
  ]);
  await ada.shows("one", "a|b / c", "two");
  expect(await ada.edit((user) => user.dropAfter("two"))).toEqual(["move"]);
  await agree(ada, bob);
  await bob.shows("one", "two", "a|b / c");
});

test("the drag handle does not move a held block, and says who holds it", async () => {
  const room = await open();
  await (await room.join("Bob")).lock("p1");
  await room.server.edit(room.name, [HEADING]);
  const ada = await openAs(room, "Ada", "dragHandle");
  await startDrag(ada, "p");
  expect(await ada.edit((user) => user.dropAfter("End"))).toEqual([]);
  expect(await ada.refusals()).toEqual(["locked: Bob holds a lock on it"]);
  await ada.isHandedBack();
});

test.each<[ExtensionName, string]>([
  ["undoRedo", "cannot be used with `undoRedo`"],
  ["footnote", 'the inline node "footnote" may not have content'],
])("an editor with %s is refused, with the reason", async (name, reason) => {
  await expect(openAs(await open(), "Ada", name)).rejects.toThrow(reason);
});
