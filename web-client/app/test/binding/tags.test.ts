// The exported tags, on the app's page.

import type { Locator } from "playwright-core";
import { expect, test } from "vitest";
import { held, says, sharedBrowser, sharedServer, Tab, type } from "../editor/support.js";
import { tableOps } from "./support.js";

const open = sharedServer();
sharedBrowser();

/** The text of each cell that the tag lies over. */
function cellsUnder(tag: Locator): Promise<(string | null)[]> {
  return tag.evaluate((element) => {
    const a = element.getBoundingClientRect();
    const isUnder = (b: DOMRect) =>
      a.left < b.right && b.left < a.right && a.top + 1 < b.bottom && b.top < a.bottom - 1;
    return Array.from(document.querySelectorAll("td"))
      .filter((cell) => isUnder(cell.getBoundingClientRect()))
      .map((cell) => cell.textContent);
  });
}

async function openTable(rows: string[][], locked: string) {
  const room = await open();
  await room.server.edit(room.name, tableOps(rows));
  const bobs = await (await room.join("Bob")).lock(locked);
  const ada = await Tab.open(room, "Ada");
  await ada.tag(locked).waitFor();
  return { room, bobs, ada };
}

test.each([1280, 390])("at %i px, a tag covers no other cell, in use or not", async (width) => {
  const { room, bobs, ada } = await openTable([[..."abc"], [..."def"], [..."ghi"]], "e");
  await ada.page.setViewportSize({ width, height: 800 });
  await (await room.join("Cynthia")).lock("p2");
  await expect.poll(() => cellsUnder(ada.tag("e"))).toEqual(["e"]);
  await ada.tag("p2").waitFor();
  expect(await cellsUnder(ada.tag("p2"))).toEqual([]);

  await ada.select("e");
  await expect.poll(() => cellsUnder(ada.tag("e"))).toEqual([]);
  await ada.click("Wait", ada.tag("e"));
  await says(ada.tag("e"), "you are next");
  await bobs.release();
  await held(room, "Ada e", "Cynthia p2");
});

test("a tag follows its block, also when the editor keeps its size", async () => {
  const room = await open();
  await room.server.edit(room.name, [
    { op: "insert", node: "p3", parent: "w1", kind: "paragraph", text: "three" },
  ]);
  await (await room.join("Bob")).lock("p2");
  const ada = await Tab.open(room, "Ada");
  await ada.text.evaluate(({ style }) => style.setProperty("height", "500px"));
  const gap = async () => {
    const tag = await ada.tag("p2").boundingBox();
    const block = await ada.text.locator(".tenure-locked").boundingBox();
    return tag && block && Math.round(tag.y + tag.height - block.y);
  };
  await expect.poll(gap).toBe(3);
  const words = "word ".repeat(60);
  await room.server.edit(room.name, type("p1", 0, words));
  await ada.shows(`${words}one`, "two", "three");
  await expect.poll(gap).toBe(3);
});

test("in a table that fills the screen, one click on Take only asks", async () => {
  const rows = Array.from({ length: 60 }, (_, row) => [`a${row}`, `b${row}`]);
  const { room, ada } = await openTable(rows, "b30");
  await ada.text.getByText("b30").evaluate((it) => it.scrollIntoView({ block: "center" }));
  await ada.select("b30");
  await ada.click("Take", ada.page.locator("[data-over-cells]"));
  await held(room, "Bob b30");
  await ada.click("Really take?");
  await held(room, "Ada b30");
});
