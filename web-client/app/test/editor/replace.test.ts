import type { Locator } from "playwright-core";
import { expect, test } from "vitest";
import { HOSTILE } from "../visitors.js";
import { agree, held, Room, says, sharedBrowser, sharedServer, Tab } from "./support.js";

const open = sharedServer();
sharedBrowser();

const bold = { bold: true };

/** Adds a second window, whose text has "one" across two runs, and after a line break. */
async function withAnnex(room: Room): Promise<Room> {
  const text = [
    { insert: "😀 o", attributes: bold },
    { insert: "ne" },
    { insert: { hardBreak: true } },
    { insert: "One, one" },
  ];
  await room.server.edit(room.name, [
    { op: "insert", node: "w2", parent: "root", kind: "window" },
    { op: "insert", node: "q1", parent: "w2", kind: "paragraph", text },
  ]);
  return room;
}

async function search(tab: Tab, find: string, by: string): Promise<Locator> {
  await tab.click("Find and replace");
  await tab.page.getByLabel("Find", { exact: true }).fill(find);
  await tab.page.getByLabel("Replace with").fill(by);
  return tab.page.getByRole("form").getByRole("status");
}

test("a replacement waits for a writer, then changes every window at once, and is one undo", async () => {
  const room = await withAnnex(await open());
  const [ada, bob] = [await Tab.open(room, "Ada"), await Tab.open(room, "Bob")];
  const onlooker = await room.join("Cy");
  const changed: string[][] = [];
  await onlooker.lock("p2");
  await bob.hold("p1");
  const status = await search(ada, "one", HOSTILE);
  await says(status, "3 matches in 2 windows");
  await ada.click("Replace all");
  await says(status, "Waiting for Bob. Nothing has changed yet.");
  await says(bob.tag("q1"), "Ada · Find and replace");
  await says(bob.tag("p1"), "Ada asks: “Find and replace”");
  await bob.type(" more one");
  await expect.poll(() => onlooker.plainText("p1")).toBe("one more one");
  onlooker.on("change", ({ nodes }) => changed.push([...nodes.keys()].sort()));
  const before = onlooker.nodes();
  await bob.click("Hand over");

  await says(status, "Replaced 4 matches.");
  await ada.shows(`${HOSTILE} more ${HOSTILE}`, "two");
  await room.agree(onlooker);
  expect(changed).toEqual([["p1", "q1"]]);
  expect(onlooker.node("q1")?.text).toEqual([
    { insert: `😀 ${HOSTILE}`, attributes: bold },
    { insert: { hardBreak: true } },
    { insert: `One, ${HOSTILE}` },
  ]);
  await agree(room, ada, bob);
  await bob.select("p2");
  await held(room, "Cy p2");
  await ada.click("Undo");
  await expect.poll(() => onlooker.nodes()).toEqual(before);
});

test("one that is cancelled or vetoed says so, and leaves no change and no lock", async () => {
  const config = `[[vetoer]]
    name = "final"
    on = ["edit"]
    rule = 'user.name != "Ada" || nodes.all(n, n.id != "p1")'
    reason = "This clause is approved."`;
  const room = await withAnnex(await Room.alone({ config }));
  const [ada, bob] = [await Tab.open(room, "Ada"), await room.join("Bob")];
  const [before, lock] = [bob.nodes(), await bob.lock("p1")];
  const status = await search(ada, "o.e", "1");
  await says(status, "No matches");
  await ada.page.getByLabel("Find", { exact: true }).fill("ONE");
  await ada.page.getByLabel("Match case").uncheck();
  await says(status, "4 matches in 2 windows");
  await ada.click("Replace all");
  await says(status, "Waiting for Bob");
  await ada.click("Cancel");
  await says(status, "Cancelled. Nothing was replaced.");
  await held(room, "Bob p1");

  await lock.release();
  await ada.click("Replace all");
  await says(status, "Nothing was replaced. This clause is approved.");
  await held(room);
  expect((await room.server.read(room.name)).nodes).toEqual(before);
});
