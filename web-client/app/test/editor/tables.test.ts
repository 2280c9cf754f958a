import type { Op } from "tenure-client";
import { expect, test } from "vitest";
import { outline } from "./outline.js";
import { agree, held, type Room, says, sharedBrowser, sharedServer, Tab } from "./support.js";

const open = sharedServer();
sharedBrowser();

/** A room whose window has only a table. A cell's paragraph has the cell's text as its id. */
async function withTable(...rows: string[][]): Promise<Room> {
  const room = await open();
  const insert = (node: string, parent: string, kind: string, more = {}): Op => ({
    ...{ op: "insert", node, parent, kind },
    ...more,
  });
  const cell = (text: string, row: number) => [
    insert(`cell ${text}`, `row ${row}`, "tableCell", { props: { colspan: 1, rowspan: 1 } }),
    insert(text, `cell ${text}`, "paragraph", { text }),
  ];
  await room.server.edit(room.name, [
    { op: "remove", node: "p1" },
    { op: "remove", node: "p2" },
    insert("table", "w1", "table"),
    ...rows.flatMap((texts, row) => [
      insert(`row ${row}`, "table", "tableRow"),
      ...texts.flatMap((text) => cell(text, row)),
    ]),
  ]);
  return room;
}

async function choose(tab: Tab, action: string): Promise<void> {
  await tab.click("Table");
  await tab.click(action);
}

test("the toolbar makes a table and changes its shape, and others see each step", async () => {
  const room = await open();
  const [ada, bob] = [await Tab.open(room, "Ada"), await Tab.open(room, "Bob")];
  const holds = async (rows: string) =>
    expect(outline(await agree(room, ada, bob))).toBe(`one|two|table[${rows}]`);
  await ada.select("p2", 0, ["p2", 3]);
  await choose(ada, "Insert table");
  await ada.type("a");
  await ada.press("Tab");
  await choose(ada, "Delete column");
  await holds("tr[th[a]|th[]]|tr[td[]|td[]]|tr[td[]|td[]]");
  await ada.text.locator("td").last().click();
  await choose(ada, "Delete row");
  await ada.text.locator("td").first().click();
  await ada.type("b");
  await choose(ada, "Header row");
  await choose(ada, "Add row above");
  await choose(ada, "Add column left");
  await holds("tr[td[]|td[a]|td[]]|tr[td[]|td[]|td[]]|tr[td[]|td[b]|td[]]");
  await ada.text.getByText("a").click();
  await choose(ada, "Merge with the cell below");
  await holds("tr[td[]|td{rowspan=2}[a]|td[]]|tr[td[]|td[]]|tr[td[]|td[b]|td[]]");
  await choose(ada, "Split cell");
  await ada.text.getByText("a").click();
  await ada.text.getByText("b").click({ modifiers: ["Shift"] });
  await choose(ada, "Merge cells");
  await holds("tr[td[]|td{rowspan=3}[a|b]|td[]]|tr[td[]|td[]]|tr[td[]|td[]]");
  await choose(ada, "Delete table");
  await bob.shows("one", "two");
});

test("two people write in cells of one row, and neither can take the other's cell away", async () => {
  const room = await withTable(["a", "b"], ["c", "d"]);
  const [ada, bob] = [
    await Tab.openWithoutSuggesting(room, "Ada"),
    await Tab.openWithoutSuggesting(room, "Bob"),
  ];
  await ada.hold("a");
  await bob.hold("b");
  await held(room, "Ada a", "Bob b");
  await Promise.all([ada.type(" one"), bob.type(" two")]);
  await choose(bob, "Delete row");
  await bob.told("Ada has that locked");
  await choose(bob, "Add row below");
  await bob.select("a");
  await bob.type("mine");
  await bob.offers("mine");
  expect(outline(await agree(room, ada, bob))).toBe(
    "table[tr[td[a one]|td[b two]]|tr[td[]|td[]]|tr[td[c]|td[d]]]",
  );
});

test("a column and a row that are added at one instant leave no number under the wrong heading", async () => {
  const room = await withTable(["Item", "Cost"], ["Travel", "100"]);
  const relay = await room.relay();
  const [ada, bob] = [await Tab.open(room, "Ada"), await Tab.open(room, "Bob", relay)];
  await bob.hold("100");
  relay.stall("up");
  relay.stall("down");
  await bob.press("Tab");
  await bob.type("Training");
  await bob.press("Tab");
  await bob.type("300");
  await ada.hold("Item");
  await choose(ada, "Add column right");
  await agree(room, ada);
  relay.flow();
  await says(bob.unsaved, "300");
  expect(await bob.unsaved.locator("td").allTextContents()).toEqual([
    expect.stringContaining("Training"),
    expect.stringContaining("300"),
  ]);
  expect(outline(await agree(room, ada, bob))).toBe(
    "table[tr[td[Item]|td[]|td[Cost]]|tr[td[Travel]|td[]|td[100]]]",
  );
});

test("a table that is pasted in a locked block is handed back whole, and can be put elsewhere", async () => {
  const room = await open();
  await (await room.join("Bob")).lock("p1");
  const ada = await Tab.openWithoutSuggesting(room, "Ada");
  await ada.select("p1", 1);
  await ada.paste("<table><tr><td>Bolt<td><td>500<tr><td><td>12<td></table>");
  await expect.poll(() => ada.unsaved.locator("td").count()).toBe(6);
  await ada.hold("p2");
  await ada.click("Insert at caret");
  await ada.offers();
  expect(outline(await agree(room, ada))).toBe(
    "one|two|table[tr[td[Bolt]|td[]|td[500]]|tr[td[]|td[12]|td[]]]",
  );
});

test("handed-back cells fill empty cells as a paste does, and the table grows", async () => {
  const room = await withTable(["a", "b"], ["c", "d"]);
  await room.server.edit(room.name, [{ op: "text", node: "d", delta: [{ delete: 1 }] }]);
  await (await room.join("Bob")).lock("b");
  const ada = await Tab.openWithoutSuggesting(room, "Ada");
  await ada.hold("a");
  await ada.paste({ "text/plain": "1\t2\t3\n4\t\t6" });
  await says(ada.unsaved, "6");
  await ada.hold("d");
  await ada.click("Insert at caret");
  await ada.offers();
  expect(outline(await agree(room, ada))).toBe(
    "table[tr[td[a]|td[b]|td[]|td[]]|tr[td[c]|td[1]|td[2]|td[3]]|tr[td[]|td[4]|td[]|td[6]]]",
  );
});

test("cells that are pasted over a smaller selection all arrive", async () => {
  const room = await withTable(["a", "b"], ["c", "d"]);
  const ada = await Tab.open(room, "Ada");
  await ada.text.getByText("d").click();
  await ada.text.getByText("c").click({ modifiers: ["Shift"] });
  await ada.paste({ "text/plain": "1\t2\t3\n4\t5\t6" });
  expect(outline(await agree(room, ada))).toBe(
    "table[tr[td[a]|td[b]|td[]]|tr[td[1]|td[2]|td[3]]|tr[td[4]|td[5]|td[6]]]",
  );
});

test("find and replace reaches into cells", async () => {
  const room = await withTable(["bolt", "nut"], ["big bolt", "12"]);
  const ada = await Tab.open(room, "Ada");
  await ada.click("Find and replace");
  await ada.type("bolt");
  await ada.page.getByLabel("Replace with").fill("screw");
  await ada.click("Replace all");
  await ada.shows("screw", "nut", "big screw", "12");
});

test("on a phone every tool can be touched, and a wide table scrolls inside its window", async () => {
  const room = await withTable(Array.from({ length: 12 }, (_, index) => `Heading${index}`));
  const ada = await Tab.open(room, "Ada");
  await ada.page.setViewportSize({ width: 360, height: 640 });
  const toolbar = ada.page.getByRole("toolbar");
  const misfits = () =>
    toolbar.locator("button:visible, select:visible").evaluateAll((controls) =>
      controls.flatMap((control) => {
        const { left, right, width, height } = control.getBoundingClientRect();
        return left < 0 || right > 360 || Math.min(width, height) < 44 ? control.outerHTML : [];
      }),
    );
  await ada.hold("Heading0");
  expect((await toolbar.boundingBox())?.height).toBeLessThan(60);
  const more = toolbar.getByLabel("More tools");
  const place = await more.boundingBox();
  await more.click();
  expect(await more.boundingBox()).toEqual(place);
  for (const menu of ["Table", "Text colour", "Alignment"]) {
    await ada.click(menu);
    expect(await misfits()).toEqual([]);
    await ada.press("Escape");
  }
  const scrolling = await ada.page
    .locator("html, main, .windows, .tableWrapper")
    .evaluateAll((all) =>
      all.filter((it) => it.scrollWidth > it.clientWidth).map((it) => it.className),
    );
  expect(scrolling).toEqual(["tableWrapper"]);
});
