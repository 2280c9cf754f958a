// The editor and its history panel beside leases and holds.

import { expect, test } from "vitest";
import { HistoryPanel } from "../history-panel.js";
import { takeLease, withShortHold } from "../leases.js";
import { HOSTILE } from "../visitors.js";
import { agree, held, says, sharedBrowser, sharedServer, Tab, type } from "./support.js";

const open = sharedServer();
sharedBrowser();

test("an atomic lease has one tag, whatever it inserts, and a person can wait for it", async () => {
  const room = await open();
  await room.server.edit(room.name, [
    { op: "insert", node: "quote", parent: "w1", kind: "blockquote" },
    { op: "move", node: "p2", parent: "quote" },
  ]);
  const ada = await Tab.openWithoutSuggesting(room, "Ada");
  const request = { targets: ["quote"], atomic: true, note: HOSTILE };
  const lease = await takeLease(room.server, room.name, "Ada", request);
  await lease.edit(
    { op: "insert", node: "p3", parent: "quote", kind: "paragraph", text: "three" },
    { op: "remove", node: "p2" },
  );
  await ada.shows("one", "three");
  const tags = ada.page.locator(".tag").getByRole("status");
  await expect.poll(() => tags.allTextContents()).toEqual([`Your program · ${HOSTILE}`]);
  await ada.select("p3");
  await ada.type("mine");
  await says(ada.unsaved, `Your program had that locked: “${HOSTILE}”mine`);

  await ada.click("Wait");
  await says(ada.tag("quote"), "you are next");
  await lease.release();
  await ada.told("It is your turn.");
  await ada.type("!");
  await ada.shows("one", "three!");
  await agree(room, ada);
});

test("after a rollback, the history says so, and a restore takes back none of the program's work", async () => {
  const room = await open();
  const ada = await Tab.open(room, "Ada");
  const history = new HistoryPanel(ada.page);
  await history.open();
  await history.name("Draft");
  const bob = await room.join("Bob");
  await bob.edit(type("p1", 3, " more"));
  const request = { targets: ["p1"], atomic: true, note: "Tidying" };
  const lease = await takeLease(room.server, room.name, "Tidier", request);
  await lease.edit({ op: "text", node: "p1", delta: [{ insert: "Half" }, { delete: 8 }] });
  await ada.shows("Half", "two");
  await history.pick("Draft");
  await history.askToRestore("Restore this version");
  await history.confirm();
  await says(history.dialog, "Nothing was restored, because Tidier had");

  await lease.rollBack();
  await says(history.dialog, "This takes back later work by Bob.");
  await history.confirm();
  await ada.shows("one", "two");
  await expect.poll(() => history.summaries()).toContain("Tidier: Undone before it was finished");
});

test("typing that a hold refuses is handed back, and the caret gets its lock when the hold ends", async () => {
  await withShortHold(async (hold_ms) => {
    const room = await open();
    const ada = await Tab.openWithoutSuggesting(room, "Ada");
    const lease = await takeLease(room.server, room.name, "Bob", { targets: ["p1"] });
    await lease.verify(hold_ms);
    await lease.release();
    await ada.tag("p1").waitFor({ state: "detached" });
    await ada.select("p1");
    await ada.type("x");
    await held(room, "Ada p1");
    if ((await ada.unsaved.count()) === 0) return false;

    await says(ada.unsaved, "Bob was saving that. Try again in a moment.x");
    await ada.click("Insert at caret");
    await ada.shows("onex", "two");
    await agree(room, ada);
    const path = `/v1/sessions/${room.name}/events?since=0`;
    const { events } = await room.server.http<{ events: { lock?: { state: string } }[] }>(
      "GET",
      path,
    );
    expect(events.filter(({ lock }) => lock?.state === "waiting")).toHaveLength(1);
    return true;
  });
});
