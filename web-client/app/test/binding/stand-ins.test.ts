import type { DeltaOp, Op } from "tenure-client";
import { expect, test } from "vitest";
import type { User } from "./page.js";
import { Person, settle, sharedServer, tableOps } from "./support.js";

const open = sharedServer();

/** All that StarterKit, with a block Image and Mention, cannot show of a text. */
const UNSHOWN: DeltaOp[] = [
  { insert: "a", attributes: { bold: true, code: true } },
  { insert: "b", attributes: { code: { raw: true } } },
  { insert: "c", attributes: { glow: 3 } },
  { insert: { image: { src: "/plan", alt: "Plan" } } },
  { insert: { hardBreak: { clear: "all" } } },
  { insert: "d" },
];

const CHART: Op[] = [
  { op: "insert", node: "c", parent: "w1", kind: "chart", props: { x: 1 }, at: { after: "p1" } },
  { op: "insert", node: "legend", parent: "c", kind: "paragraph", text: "Sales" },
];

async function openWith(ops: Op[]): Promise<Person> {
  const room = await open();
  await room.server.edit(room.name, ops);
  return Person.open(room, "Ada", { extensions: ["image"] });
}

const replaceTwo = (text: DeltaOp[]): Op => ({
  op: "text",
  node: "p2",
  delta: [...text, { delete: 3 }],
});
const texts = ({ session }: User) => session.children("w1").map(({ text }) => text);

test("a table with props is a table", async () => {
  const room = await open();
  const props = { id: "prices" };
  await room.server.edit(room.name, [...tableOps([["a", "b"]]), { op: "set", node: "t", props }]);
  const ada = await Person.open(room, "Ada", { extensions: ["table", "uniqueId"] });
  await ada.shows("one", "a|b", "two");
});

test("a key does not replace a block that became a stand-in under the caret", async () => {
  const room = await open();
  const ada = await Person.open(room, "Ada");
  await ada.run((user) => void user.in("one"));
  await ada.run(({ session }) => session.edit([{ op: "set", node: "p1", kind: "chart" }]));
  expect(await ada.edit((user) => user.type("x"))).toEqual(["text"]);
});

test("a key does not replace a stand-in that is all of the document", async () => {
  const ada = await openWith([
    ...CHART,
    ...["p1", "p2"].map((node): Op => ({ op: "remove", node })),
  ]);
  expect(await ada.edit((user) => user.type("x"))).toEqual(["insert"]);
});

test("what the schema cannot show of a text is kept through a join and a split", async () => {
  const ada = await openWith([replaceTwo(UNSHOWN)]);
  await ada.run(({ editor }) => editor.state.doc.check());
  await ada.run((user) => user.editor.chain().setTextSelection(6).joinBackward().run());
  expect(await ada.run(texts)).toEqual([[{ insert: "one" }, ...UNSHOWN]]);
  await ada.run(({ editor }) => editor.commands.splitBlock());
  expect(await ada.run(texts)).toEqual([[{ insert: "one" }], UNSHOWN]);

  await ada.run((user) =>
    user.editor.chain().setTextSelection({ from: 6, to: 8 }).unsetCode().run(),
  );
  const [, text] = await ada.run(texts);
  expect(text?.slice(0, 2)).toEqual([{ insert: "a", attributes: { bold: true } }, { insert: "b" }]);
});

test("so are the marks and embeds that a code block does not allow", async () => {
  const text = [{ insert: "a", attributes: { bold: true } }, { insert: { chart: 7 } }];
  const ada = await openWith([replaceTwo(text), { op: "set", node: "p2", kind: "codeBlock" }]);
  await ada.run((user) => user.in("a\ufffc", 0).joinBackward());
  expect(await ada.run(texts)).toEqual([[{ insert: "one" }, ...text]]);
});

test("stand-ins say what they stand for, and survive cut and paste", async () => {
  const ada = await openWith([...CHART, replaceTwo(UNSHOWN)]);
  expect(await ada.page.locator("#Ada span.tenure-unknown").textContent()).toBe("image: Plan");
  await ada.run(({ editor }) => {
    editor.commands.selectAll();
    const { dom } = editor.view.serializeForClipboard(editor.state.selection.content());
    editor.commands.deleteSelection();
    editor.view.pasteHTML(dom.innerHTML);
  });
  await settle(ada);
  const [, chart, last] = await ada.run(({ session }) =>
    session.children("w1").map((it) => ({ ...it, children: session.children(it.id) })),
  );
  const children = [{ text: [{ insert: "Sales" }] }];
  expect(chart).toMatchObject({ kind: "chart", props: { x: 1 }, children });
  expect(last?.text).toEqual(UNSHOWN);
  // Or else a later refusal beside it would offer its text again.
  expect(await ada.run(({ editor }) => editor.state.doc.child(1).attrs.json)).toBeNull();
});

test("a stand-in whose paste is refused is handed back as its text", async () => {
  const room = await open();
  await room.server.edit(room.name, CHART);
  await (await room.join("Bob")).lock("p2");
  const ada = await Person.open(room, "Ada");
  await ada.run((user) => {
    const { editor } = user;
    editor.commands.setNodeSelection(5);
    const { dom } = editor.view.serializeForClipboard(editor.state.selection.content());
    user.in("two", 1);
    editor.view.pasteHTML(dom.innerHTML);
  });
  await ada.isHandedBack(["Sales"]);
});

test("malformed stand-ins in a paste store nothing but their text", async () => {
  const ada = await Person.open(await open(), "Ada");
  await ada.run((user) => {
    user.in("two");
    user.editor.view.pasteHTML(
      `<p><span data-tenure-marks='{"json":"["}'>a</span><span data-tenure-embed="7">b</span></p>
      <div data-tenure-block='{"json":"{\\"nodes\\":[null]}"}'></div>`,
    );
  });
  await ada.shows("one", "twoab");
});

test("typing without a root is one entry, whose error names the windows that there are", async () => {
  const ada = await Person.open(await open(), "Ada", { root: "main" });
  await ada.run((user) => user.type("hi"));
  await ada.isHandedBack(["hi"]);
  expect([...new Set(await ada.refusals())]).toEqual([
    expect.stringMatching(/^missing: .*root "main".*"w1"/),
  ]);
});
