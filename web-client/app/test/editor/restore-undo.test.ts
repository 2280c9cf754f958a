import type { Op } from "tenure-client";
import { expect, test } from "vitest";
import { HistoryPanel } from "../history-panel.js";
import { agree, sharedBrowser, sharedServer, Tab } from "./support.js";

const open = sharedServer();
sharedBrowser();

const START = "The Client pays the Supplier, on the first day of each month, ";

const replace = (retain: number, length: number, insert: string): Op[] => [
  { op: "text", node: "p1", delta: [{ retain }, { insert }, { delete: length }] },
];

test("the undo of a restore leaves a figure alone that someone has changed since", async () => {
  const room = await open();
  await room.server.edit(room.name, replace(0, 3, `${START}$10,000.`));
  const [bob, ada] = [await room.join("Bob"), await Tab.open(room, "Ada")];
  await bob.edit(replace(START.length, 7, "$12,500"));
  await ada.hold("p2");
  await ada.type("!");
  const panel = new HistoryPanel(ada.page);
  await panel.open();
  await expect.poll(() => panel.summaries()).toContain("Bob: …each month, $12,500.");
  await panel.pick("$12,500");
  await panel.restore("Restore");
  await expect.poll(() => bob.plainText("p1")).toBe(`${START}$10,000.`);
  await panel.close();
  await ada.hold("p2");

  await bob.withLock("p1", (lock) => lock.edit(replace(START.length, 7, "$9,750")), { wait: true });
  await ada.shows(`${START}$9,750.`, "two!");
  await ada.press("Control+z");
  await ada.told("Someone else changed that first.");
  await ada.shows(`${START}$9,750.`, "two!");
  await ada.press("Control+z");
  await ada.click("Skip this step");
  await ada.press("Control+z");
  await ada.shows(`${START}$9,750.`, "two");
  await agree(room, ada);
});
