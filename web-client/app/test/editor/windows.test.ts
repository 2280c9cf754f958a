import { expect, test } from "vitest";
import {
  addWindow,
  agree,
  held,
  Room,
  says,
  sharedBrowser,
  sharedServer,
  Tab,
  visit,
} from "./support.js";

const open = sharedServer();
sharedBrowser();

const titleField = (tab: Tab) => tab.page.getByLabel("Title", { exact: true }).first();

async function titled(room: Room, title: string | undefined): Promise<void> {
  const read = async () => (await room.server.read(room.name)).nodes.find(({ id }) => id === "w1");
  await expect.poll(async () => (await read())?.props.title).toBe(title);
}

async function typeTitle(tab: Tab, title: string): Promise<void> {
  await titleField(tab).selectText();
  await tab.type(title);
}

test("a title is saved as it is typed, Escape cancels, and find and replace covers it", async () => {
  const room = await open();
  const ada = await Tab.open(room, "Ada");
  await typeTitle(ada, "Draft");
  await titled(room, "Draft");
  await ada.press("Escape");
  await titled(room, undefined);
  await typeTitle(ada, "Part one");
  await ada.page.reload();
  await titled(room, "Part one");

  await ada.click("Find and replace");
  await ada.page.getByLabel("Find", { exact: true }).fill("one");
  await ada.page.getByLabel("Replace with").fill("$& 1");
  await ada.click("Replace all");
  await titled(room, "Part $& 1");
  await ada.shows("$& 1", "two");
});

test("a refused title is on offer once, whole", async () => {
  const room = await open();
  const relay = await room.relay();
  const [ada, bob] = [await Tab.open(room, "Ada", relay), await room.join("Bob")];
  relay.stall("up", "down");
  const lock = await bob.lock("w1");
  await typeTitle(ada, "Old\n");
  relay.flow();
  await says(ada.unsaved, "Bob had that locked.Old");
  await ada.click("Discard");
  await typeTitle(ada, "New");
  await ada.type(" terms\n");
  await ada.offers("New terms");
  await ada.click("Use as title");
  await ada.told("Bob has that locked");
  await lock.release();
  await ada.page.locator(".window > header .tag").waitFor({ state: "detached" });
  await ada.click("Use as title");
  await titled(room, "New terms");
  await ada.offers();
});

test.each(["open", "locked"])("windows change offline, where writes are %s", async (writes) => {
  const room = await open();
  await addWindow(room, "annex");
  await room.server.http("PUT", `/v1/sessions/${room.name}/policy`, { writes });
  const relay = await room.relay();
  const ada = await Tab.open(room, "Ada", relay);
  relay.cut();
  await typeTitle(ada, "Offline\n");
  await ada.click("Remove window", ada.page.locator(".window").last());
  await ada.click("Remove");
  await ada.click("Add a window");
  await ada.page.locator(".window:nth-child(2) .tiptap:focus").waitFor();
  await ada.type("added");
  relay.flow();
  await titled(room, "Offline");
  const texts = async () => (await room.server.read(room.name)).nodes.flatMap(({ text }) => text);
  await expect.poll(texts).toEqual(["one", "two", "note", "added"].map((insert) => ({ insert })));
  await ada.offers();
});

test("a window's lock that ends offline is taken again, and its holder is told", async () => {
  const room = await Room.alone({ flags: ["--grace", "3s"] });
  const relay = await room.relay();
  const ada = await Tab.open(room, "Ada", relay);
  await ada.click("Lock");
  await ada.type("Review\n");
  await held(room, "Ada w1");
  relay.cut();
  await ada.told("ended while you were offline");
  await held(room);
  relay.flow();
  await ada.told("locked again");
  expect(await room.locks()).toMatchObject([{ targets: ["w1"], note: "Review" }]);
});

test("a drag to another window moves the text in one step, or changes nothing", async () => {
  const room = await open();
  await addWindow(room, "annex");
  const relay = await room.relay();
  const [ada, bob] = [await room.join("Ada"), await Tab.openWithoutSuggesting(room, "Bob", relay)];
  const annex = bob.page.locator(".tiptap").nth(1).locator("p");
  const drag = async () => {
    await bob.select("p1", 0, ["p1", 2]);
    await bob.dragSelectionTo(annex);
  };
  const isUnchanged = async () => {
    await bob.told("Ada has that locked");
    await bob.shows("one", "two");
    expect(await annex.textContent()).toBe("annex");
    await bob.offers();
    await agree(room, bob);
  };
  relay.stall("down");
  const lock = await ada.lock("q1");
  await drag();
  await bob.shows("e", "two");
  relay.flow();
  await isUnchanged();
  await drag();
  await isUnchanged();

  await lock.release();
  await bob.tag("q1").waitFor({ state: "detached" });
  await drag();
  await expect.poll(() => [ada.plainText("p1"), ada.plainText("q1")]).toEqual(["e", "annexon"]);
  await bob.press("Control+z");
  await expect.poll(() => [ada.plainText("p1"), ada.plainText("q1")]).toEqual(["one", "annex"]);
  expect(await bob.page.evaluate(() => getSelection()?.toString())).toBe("on");
});

test("a link gets the scheme that its address calls for, or is refused", async () => {
  const ada = await Tab.open(await open(), "Ada");
  const link = async (address: string) => {
    await ada.select("p1", 0, ["p1", 3]);
    await ada.click("Link");
    await ada.page.getByRole("dialog").getByRole("textbox").fill(address);
    await ada.click("Apply");
  };
  const href = () => ada.text.locator("a").getAttribute("href");
  await link("legal@example.com");
  await expect.poll(href).toBe("mailto:legal@example.com");
  await link("example.com:8080/a");
  await expect.poll(href).toBe("https://example.com:8080/a");
  for (const words of ["see clause 4", "appendix", "4.2"]) {
    await link(words);
    await ada.told("A link must be a web or a mail address");
  }
  expect(await href()).toBe("https://example.com:8080/a");
});

test("the keys typed after a tag's button is pressed by keyboard are handed back", async () => {
  const room = await open();
  const [ada, bob] = [
    await Tab.openWithoutSuggesting(room, "Ada"),
    await Tab.openWithoutSuggesting(room, "Bob"),
  ];
  await ada.hold("p1");
  await says(bob.tag("p1"), "Ada");
  await bob.select("p1");
  await bob.press("Tab", "Enter");
  await says(bob.tag("p1"), "you are next");
  await bob.type("net thirty");
  await bob.offers("net thirty");
  await says(ada.tag("p1"), "Bob asks");
  await ada.press("Tab", "Enter");
  await ada.type("too late");
  await ada.offers("too late");
  await held(room, "Bob p1");
});

test("blocks directly under the root stay the document, and can be moved into a window", async () => {
  const room = await open();
  await room.server.edit(room.name, [
    { op: "move", node: "p1", parent: "root" },
    { op: "move", node: "p2", parent: "root" },
    { op: "remove", node: "w1" },
    { op: "remove", node: "n1" },
  ]);
  const path = `/v1/sessions/${room.name}/content?format=markdown`;
  const content = async () => (await fetch(room.server.url + path)).text();
  const before = await content();
  expect(before).toContain("one");
  const ada = new Tab(await visit(`${room.server.url}/editor?session=${room.name}&name=Ada`));
  await ada.page.getByText("This document is not in a window").waitFor();
  await says(ada.page.locator(".save-state"), "Saved");
  expect(await ada.page.getByRole("button", { name: "Add a window" }).count()).toBe(0);
  expect(await content()).toBe(before);

  await ada.click("Move it into a window");
  await ada.shows("one", "two");
  const parents = async () => (await room.server.read(room.name)).nodes.map((it) => it.parent);
  await expect.poll(parents).toEqual([null, "root", "main", "main"]);
  expect(await content()).toBe(before);
});
