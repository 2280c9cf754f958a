// What an admin learns of the past, in a browser and from a real server.

import type { Locator, Page } from "playwright-core";
import type { Op } from "tenure-client";
import { expect, onTestFinished, test } from "vitest";
import { Relay } from "../../../../testing/relay.js";
import type { Server } from "../../../../testing/server.js";
import { Room, sharedBrowser, Tab, type, visit } from "../../editor/support.js";
import { like, lines } from "../../panels.js";
import { HOSTILE } from "../../visitors.js";
import { alert, button, join, queue, start } from "../support.js";

sharedBrowser();

const RAISE: Op[] = type("price", 0, "Double ");

const panel = (page: Page, name: string): Locator => page.getByRole("region", { name });

async function untilStored(server: Server, length: number): Promise<void> {
  await expect
    .poll(() => server.http("GET", "/v1/conflicts"))
    .toMatchObject({ conflicts: { length } });
}

/** Waits until everyone has left, and then restarts the server. */
async function restart(server: Server): Promise<void> {
  await expect
    .poll(() => server.http("GET", "/v1/sessions"))
    .toMatchObject({ sessions: [{ occupied: false }] });
  await server.kill();
  await server.run({ durable: true });
}

test("an admin who comes after everyone has left sees who kept whom out, and for how long", async () => {
  const room = await Room.alone({ durable: true });
  await room.server.edit(room.name, type("p1", 3, " payment a month"));
  const [ada, bob] = [await Tab.open(room, "Ada"), await Tab.open(room, "Bob")];
  await ada.hold("p1");
  await bob.tag("p1").getByText("Ada").waitFor();
  await bob.select("p1", 0);
  await bob.type("No");
  await untilStored(room.server, 1);
  await ada.hold("p2");
  for (const tab of [ada, bob]) await tab.page.goto("about:blank");
  await restart(room.server);
  await room.server.edit(room.name, type("p1", 0, "Just "));

  const page = await visit(`${room.server.url}/dashboard`);
  const story =
    /^Refused Ada kept Bob out of Just one payment a month locked (under 1|\d+) s more Bob tried .*\. Ada’s lock stood until .+, when it moved on\. At the time it read “one payment a month”/;
  await lines(page, "Recent conflicts").toEqual([like(story)]);
  await page.getByLabel("Find a person or session").fill("bo");
  await panel(page, "People")
    .getByRole("link", { name: /Bob.*in no session now/ })
    .click();
  await page.getByRole("heading", { name: "Bob" }).waitFor();
  await lines(page, "Recent conflicts").toEqual([like(story)]);
  await panel(page, "Recent conflicts").getByRole("link", { name: room.name }).click();
  await lines(page, "Kept out").toEqual([like(story)]);
  const link = panel(page, "Kept out").getByRole("link", { name: "one payment a month" });
  expect(await link.getAttribute("href")).toContain(`/editor?session=${room.name}&node=p1`);
  await lines(page, "Holders and waiters").toEqual([like(/^Just one payment a month 1 conflict/)]);
  await button(page, /^Ada held “Just one payment a month” for /).waitFor();

  await room.server.http("DELETE", `/v1/sessions/${room.name}`);
  await page.getByText(`There is no session called ${room.name}`).waitFor();
  expect(await button(page, "Policy").count()).toBe(0);
});

test("refusals of a client and over HTTP show as they happen, once, across a lost link", async () => {
  const server = await start();
  const relay = await Relay.start(server.url);
  onTestFinished(() => relay.stop());
  const [ada, bob] = [await join(server, "Ada"), await join(server, "Bob")];
  const lock = await ada.lock("terms");
  const page = await visit(`${relay.url}/dashboard?session=contract`);
  await page.getByText(/^Nobody has been kept out since/).waitFor();

  await bob.sync();
  await expect(bob.edit(RAISE)).rejects.toMatchObject({ code: "locked" });
  const typed = like(
    /^Refused Ada kept Bob out of Payment is due \(Ada held Terms\) still locked .* still stands\.$/,
  );
  await lines(page, "Kept out").toEqual([typed]);

  relay.cut();
  await alert(page, "last known state").waitFor();
  await lines(page, "Kept out").toEqual([like(/ still stood at .+, where the record ends\.$/)]);
  await expect(server.edit("contract", RAISE)).rejects.toThrow("423");
  await lock.release();
  relay.flow();
  await lines(page, "Kept out").toEqual([
    like(/^Refused Ada kept .* out of Payment is due .* tried at .+, over HTTP\. .* released\.$/),
    like(/^Refused Ada kept Bob out of Payment is due .* Bob tried at .+\. .* released\.$/),
  ]);

  await page.route("**/activity?*", (route) => route.abort());
  await page.getByLabel("How far back").selectOption("Last hour");
  await page.getByText("The past could not be loaded").waitFor();
  expect(await page.getByText(/Nobody has been kept out|Nothing is on record/).count()).toBe(0);
  await page.unroute("**/activity?*");
  await page.getByLabel("How far back").selectOption("Last 7 days");
  await lines(page, "Kept out").toHaveLength(2);
});

test("broken locks, deadlocks and waits show after a restart, in lists and in the chart", async () => {
  const server = await start({ durable: true });
  const [ada, bob] = [await join(server, "Ada"), await join(server, "Bob")];
  const eve = await join(server, HOSTILE);
  const end = async (name: string, state: string) => {
    const lock = (await server.locks("contract")).find(
      (it) => it.name === name && it.state === state,
    );
    await server.http(
      "DELETE",
      `/v1/sessions/contract/locks/${lock?.client}/${lock?.id}?name=Root`,
    );
  };
  await ada.lock("price");
  await queue(eve, "terms");
  await end(HOSTILE, "waiting");
  await bob.lock("notice");
  await queue(ada, "notice");
  await expect(bob.lock("price", { wait: true })).rejects.toMatchObject({ code: "deadlock" });
  await end("Bob", "held");
  await bob.lock("annex");
  await ada.edit([{ op: "remove", node: "notice" }]);
  for (const client of [ada, bob, eve]) client.close();
  await untilStored(server, 5);
  await restart(server);

  const page = await visit(`${server.url}/dashboard`);
  const conflicts = [
    like(/^Broken \S+ broke Bob’s lock on Give notice \(removed\) At /),
    like(/^Deadlock Ada kept Bob out of Payment is due .* refused to avoid a deadlock\./),
    like(/^Waited Bob kept Ada out of Give notice \(removed\) .* and then got the lock\./),
    like(
      /^Waited Ada kept <img .*> out of Terms \(Ada held Payment is due\) .* cancelled the wait\./,
    ),
  ];
  await lines(page, "Recent conflicts").toEqual(expect.arrayContaining(conflicts));
  await lines(page, "Recent conflicts").toHaveLength(4);
  await panel(page, "Recent conflicts").getByRole("link", { name: "contract" }).first().click();
  await lines(page, "Kept out").toEqual(conflicts);
  const removed = panel(page, "Kept out").getByRole("link", { name: "Give notice (removed)" });
  expect(await removed.first().getAttribute("href")).toContain(
    "/editor?session=contract&node=notice",
  );
  await lines(page, "Deadlocks").toEqual([
    like(/Bob victim wanted Payment is due Ada wanted Give/),
  ]);
  await lines(page, "Timeline").toContainEqual(
    like(/Cancelled \S+ cancelled <img .*>’s wait for Terms/),
  );

  const rows = [like(/^Terms 1 conflict/), like(/^Payment is due 1 /), like(/^Give notice .* 2 /)];
  await lines(page, "Holders and waiters").toEqual(rows);
  await button(page, "Uncontended too").click();
  await lines(page, "Holders and waiters").toEqual([...rows, like(/^Annex Bob/)]);
  const chart = panel(page, "Holders and waiters");
  await chart.getByRole("link", { name: "Terms" }).press("Tab");
  await chart.getByText(/^Ada held “Payment is due” for /).waitFor();
  await page.keyboard.press("ArrowDown");
  await chart.getByText(`Ada kept ${HOSTILE} out of “Terms”`).waitFor();
  expect(await page.locator("main img").count()).toBe(0);
  await page.keyboard.press("Enter");
  await panel(page, "Kept out")
    .getByText(/^\d conflicts? from /)
    .waitFor();
  await button(chart, "Reset").click();
  await button(chart, /^Bob held “Annex”/).hover();
  await chart.getByText(/^Bob held “Annex”/).waitFor();
  await chart
    .getByRole("listitem")
    .last()
    .hover({ position: { x: 200, y: 4 } });
  await page.mouse.down();
  await page.mouse.move(0, 0);
  await page.mouse.up();
  await button(chart, "Reset").waitFor();

  const { seq } = await server.read("contract");
  await server.http("DELETE", `/v1/sessions/contract/history?before=${seq}`);
  await page.getByText("The server no longer has all that happened before").waitFor();
  await button(page, "Show all").click();
  await page.getByText("What is known shows no conflict.").waitFor();
  expect(await page.getByText("Nobody has been kept out").count()).toBe(0);
});
