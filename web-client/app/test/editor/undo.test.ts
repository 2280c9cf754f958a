import { expect, test } from "vitest";
import { IS_FIREFOX } from "../../../testing/browser.js";
import {
  addWindow,
  agree,
  type EditorElement,
  sharedBrowser,
  sharedServer,
  Tab,
  type,
} from "./support.js";

const open = sharedServer();
sharedBrowser();

test("a refused undo stays on the stack, and can be skipped", async () => {
  const room = await open();
  const [ada, bob] = [await Tab.open(room, "Ada"), await room.join("Bob")];
  for (const id of ["p1", "p2"]) {
    await ada.hold(id);
    await ada.type("!");
  }
  await ada.hold("p1");
  const lock = await bob.lock("p2", { wait: true });
  await ada.tag("p2").getByText("Bob").waitFor();
  await ada.press("Control+z");
  await ada.told("Bob has that locked");
  await ada.click("Undo");
  await ada.told("Bob has that locked");
  await ada.shows("one!", "two!");
  await lock.release();
  await ada.tag("p2").waitFor({ state: "detached" });
  await ada.press("Control+z");
  await ada.shows("one!", "two");

  await ada.press("Control+y");
  await ada.hold("p1");
  await bob.lock("p2", { wait: true });
  await ada.press("Control+z");
  await ada.click("Skip this step");
  await ada.click("Undo");
  await ada.shows("one", "two!");
  await ada.offers();
  await agree(room, ada);

  await ada.type("?");
  await ada.select("p2");
  await bob.lock("p1", { wait: true });
  await ada.press("Control+z");
  const offer = ada.messages.getByText("Skip this step");
  await offer.waitFor();
  await ada.click("Add a window");
  expect(await offer.count()).toBe(0);
});

test.skipIf(IS_FIREFOX)("a composition is one step, however long its pauses", async () => {
  const room = await open();
  const ada = await Tab.open(room, "Ada");
  await ada.hold("p1");
  const ime = await ada.inputMethod();
  for (const text of ["s", "shu"]) await ime.draft(text);
  await ada.page.evaluate(() => {
    const [date, steady] = [Date.now, performance.now.bind(performance)];
    Date.now = () => date() + 1500;
    performance.now = () => steady() + 1500;
  });
  await ime.commit("书");
  await ada.shows("one书", "two");
  await ada.press("Control+z");
  await ada.shows("one", "two");
  await agree(room, ada);
});

test("undo and redo put the selection back, in its window, after others' edits", async () => {
  const room = await open();
  await room.server.http("PUT", `/v1/sessions/${room.name}/policy`, { merge: ["paragraph"] });
  await addWindow(room, "annex");
  const ada = await Tab.open(room, "Ada");
  await ada.select("p1");
  await ada.type("\n- first\nsecond");
  await ada.press("ArrowLeft", "ArrowLeft", "Tab");
  const second = (await agree(room, ada)).find(({ text }) => JSON.stringify(text).includes("sec"));
  await room.server.edit(room.name, [
    {
      op: "text",
      node: second?.id as string,
      delta: [{ insert: "<" }, { retain: 6 }, { insert: ">" }],
    },
  ]);
  await ada.shows("one", "first", "<second>", "two");
  await ada.page.getByText("annex").click();
  await ada.press("Control+z");
  await ada.type("|");
  await ada.shows("one", "first", "<seco|nd>", "two");

  await ada.select("p1", 1, ["p1", 3]);
  await ada.press("Delete");
  await room.server.edit(room.name, type("p1", 0, "s"));
  await ada.shows("so", "first", "<seco|nd>", "two");
  await ada.select("p2");
  await ada.click("Undo");
  expect(await ada.page.evaluate(() => getSelection()?.toString())).toBe("ne");
  await ada.select("p2");
  await ada.click("Redo");
  await ada.type("!");
  await ada.shows("so!", "first", "<seco|nd>", "two");
});

test("Tiptap's commands undo and redo, and say whether they can", async () => {
  const ada = await Tab.open(await open(), "Ada");
  const can = () =>
    ada.text.evaluate(({ editor }: EditorElement) => [editor.can().undo(), editor.can().redo()]);
  expect(await can()).toEqual([false, false]);
  await ada.hold("p1");
  await ada.type("!");
  expect(await can()).toEqual([true, false]);
  await ada.text.evaluate(({ editor }: EditorElement) => editor.commands.undo());
  await ada.shows("one", "two");
  expect(await can()).toEqual([false, true]);
  await ada.text.evaluate(({ editor }: EditorElement) => editor.chain().focus().redo().run());
  await ada.shows("one!", "two");
});
