// What others' changes do to a user's selection and drag, and how others are shown.

import type { Op } from "tenure-client";
import { expect, test } from "vitest";
import { agree, Person, settle, sharedServer, tableOps, type } from "./support.js";

const open = sharedServer();

const IMAGES = ["1", "2"].map((name): Op => {
  const props = { src: `data:,${name}` };
  return { op: "insert", node: name, parent: "w1", kind: "image", props, at: { before: "p2" } };
});

test.each([
  ["the selected image", ["1"], ["one", "data:,2", "two"]],
  ["the selected image and all text", ["1", "p1", "p2"], ["data:,2"]],
])("the removal of %s selects nothing, and Delete removes nothing", async (_, removed, left) => {
  const room = await open();
  await room.server.edit(room.name, IMAGES);
  const ada = await Person.open(room, "Ada", { extensions: ["image"] });
  await ada.run(({ editor, binding }) => {
    binding.setLockOn(editor.view, "key");
    editor.commands.setNodeSelection(5);
  });
  await room.server.edit(
    room.name,
    removed.map((node) => ({ op: "remove", node })),
  );
  await ada.shows(...left);
  expect(await ada.run(({ editor }) => editor.state.selection.empty)).toBe(true);
  expect(await ada.edit((user) => user.press("Delete"))).toEqual([]);
});

test("a caret that the browser has moved, and not yet reported, stays there through a change", async () => {
  const room = await open();
  const ada = await Person.open(room, "Ada", { lockOn: "key" });
  await ada.run((user) => {
    user.in("one");
    user.editor.view.focus();
  });
  await room.server.edit(room.name, type("p2", 0, "x"));
  await ada.shows("one", "xtwo");
  const offset = await ada.run(({ editor, element, session }) => {
    getSelection()?.collapse(element.querySelector("p")?.firstChild ?? null, 1);
    session.edit([{ op: "text", node: "p2", delta: [{ insert: "y" }] }]);
    return editor.state.selection.$head.parentOffset;
  });
  expect(offset).toBe(1);
});

test("a caret whose paragraph is removed does not select the image before it", async () => {
  const room = await open();
  await room.server.edit(room.name, IMAGES);
  const ada = await Person.open(room, "Ada", { extensions: ["image"] });
  await ada.run((user) => {
    user.binding.setLockOn(user.editor.view, "key");
    user.in("two");
  });
  await room.server.edit(room.name, [{ op: "remove", node: "p2" }]);
  await settle(ada);
  await ada.run((user) => user.type("!"));
  await ada.shows("one!", "data:,1", "data:,2");
});

test.each([
  ["addColumnBefore", ["cell b", "cell e"]],
  ["deleteColumn", []],
] as const)("a resize stays with its column through another's %s", async (command, resized) => {
  const room = await open();
  await room.server.edit(room.name, tableOps([[..."abc"], [..."def"]]));
  const ada = await Person.open(room, "Ada", { extensions: ["table"] });
  const bob = await Person.open(room, "Bob", { extensions: ["table"] });
  await ada.page.addStyleTag({ content: "td { padding: 0 20px }" });
  const box = await ada.page.locator("#Ada td").nth(1).boundingBox();
  const [x, y] = box ? [box.x + box.width - 2, box.y + box.height / 2] : [0, 0];
  const { mouse } = ada.page;
  await mouse.move(x, y);
  await mouse.down();
  await ada.page.locator("#Ada .column-resize-dragging").first().waitFor();
  await bob.user.evaluate((user, name) => user.in("b")[name](), command);
  await settle(bob, ada);
  await mouse.move(x + 60, y, { steps: 2 });
  await mouse.up();
  await agree(ada, bob);
  expect(await ada.run(({ edits }) => edits.flat().map(({ node }) => node))).toEqual(resized);
});

test("without `describe`, each user has a colour of their own", async () => {
  const room = await open();
  await (await room.join("Bob")).lock("p1");
  await (await room.join("Cynthia")).lock("p2");
  const { page } = await Person.open(room, "Ada");
  const colors = () =>
    page
      .locator("#Ada .tenure-locked")
      .evaluateAll((all) => new Set(all.map((it) => getComputedStyle(it).outlineColor)).size);
  await expect.poll(colors).toBe(2);
});
