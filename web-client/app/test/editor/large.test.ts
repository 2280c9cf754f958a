import { expect, test } from "vitest";
import { type EditorElement, sharedBrowser, sharedServer, stored, Tab } from "./support.js";

const open = sharedServer();
sharedBrowser();

const COUNT = 10_400;

test("more paragraphs than one message holds are pasted, deleted and brought back, each at once", async () => {
  const room = await open();
  const [ada, bob] = [await Tab.open(room, "Ada"), await room.join("Bob")];
  const sizes: number[] = [];
  bob.subscribeChildren("w1", (ids) => sizes.push(ids.length));
  const lines = Array.from({ length: COUNT }, (_, index) => `Line ${index}`);
  await ada.select("p2", 0, ["p2", 3]);
  await ada.paste(lines.map((line) => `<p>${line}</p>`).join(""));
  await expect.poll(() => sizes).toEqual([COUNT + 1]);
  await ada.press("Control+a");
  await ada.press("Delete");
  await expect.poll(() => sizes).toEqual([COUNT + 1, 1]);
  await ada.press("Control+z");
  await expect.poll(() => sizes).toEqual([COUNT + 1, 1, COUNT + 1]);
  const texts = ["one", ...lines];
  expect((await stored(room)).map(({ text }) => text)).toEqual(texts.map((insert) => [{ insert }]));
  const shown = ada.text.evaluate(({ editor }: EditorElement) => editor.state.doc.textContent);
  expect(await shown).toBe(texts.join(""));
  await ada.offers();
});
