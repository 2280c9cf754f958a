// What is typed outlives the page.

import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { IS_FIREFOX, launchProfile } from "../../../testing/browser.js";
import { signToken } from "../../../testing/tokens.js";
import { Person, sharedServerWithTokens } from "../misfortunes.js";
import { sharedProfiles } from "../visitors.js";
import { type Room, says, stored, Tab, type } from "./support.js";

const open = sharedServerWithTokens();
const newProfile = sharedProfiles();

const arrive = async (room: Room, name = "ada") =>
  Person.arrive(await newProfile(), room, name, { page: "editor" });
const tabOf = (person: Person) => new Tab(person.page);

async function storedTexts(room: Room): Promise<string[]> {
  const texts = (await stored(room)).map(({ text }) =>
    text.map((it) => "insert" in it && it.insert),
  );
  return texts.map((parts) => parts.join(""));
}

async function typeOffline(person: Person, block: string, text: string): Promise<void> {
  person.goOffline();
  await says(person.page.getByRole("alert"), "Offline");
  await tabOf(person).select(block);
  await tabOf(person).type(text);
}

test("text typed offline is still there after a reload, and is stored once on return", async () => {
  const room = await open();
  const ada = await arrive(room);
  await typeOffline(ada, "p1", " more\nand more");
  await says(ada.saveState, "Kept here");
  await tabOf(ada).type(", to the last key");
  await ada.reload();
  await tabOf(ada).shows("one more", "and more, to the last key", "two");
  await says(ada.saveState, "Kept here");
  await tabOf(ada).select("p2");
  await tabOf(ada).type("!");
  await ada.closeTab();
  await ada.settle();
  await says(ada.saveState, "Saved");
  expect(await storedTexts(room)).toEqual(["one more", "and more, to the last key", "two!"]);
});

test("a day later, in a new browser, every word is in the document or on offer", async () => {
  const room = await open();
  const folder = mkdtempSync(join(tmpdir(), "tenure-profile-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  const ada = await Person.arrive(await launchProfile(folder), room, "ada", { page: "editor" });
  await typeOffline(ada, "p1", " fits\nand so does this");
  await tabOf(ada).select("p2");
  await tabOf(ada).type(" is ");
  await tabOf(ada).press("Control+b");
  await tabOf(ada).type("contested");
  await says(ada.saveState, "Kept here");
  await ada.profile.close();

  await room.server.edit(room.name, type("p2", 0, "Bob's "));
  ada.relay.flow();
  ada.profile = await launchProfile(folder);
  await ada.profile.addInitScript(() => {
    const today = Date.now;
    Date.now = () => today() + 24 * 3600 * 1000;
  });
  await ada.openTab();
  await ada.settle();
  expect(await storedTexts(room)).toEqual(["one fits", "and so does this", "Bob's two"]);
  await expect.poll(() => ada.offers()).toEqual([expect.stringContaining(" is contested")]);
  await says(ada.saveState, "Not saved");
});

test.skipIf(IS_FIREFOX)("a crash loses nothing that was shown as kept, and no lock", async () => {
  const room = await open();
  const ada = await arrive(room);
  await tabOf(ada).hold("p1");
  // The server stores these keys, and the page never hears so.
  ada.relay.stall("down");
  await tabOf(ada).type(" sent");
  await expect.poll(() => storedTexts(room)).toEqual(["one sent", "two"]);
  await typeOffline(ada, "p1", " unsent");
  await says(ada.saveState, "Kept here");
  expect(await ada.crash()).toBe(true);
  await ada.settle();
  expect([await storedTexts(room), await ada.offers()]).toEqual([["one sent unsent", "two"], []]);
  await expect.poll(() => room.locks()).toEqual([]);
});

test("of two tabs that stay open, one settles what a third has left", async () => {
  const room = await open();
  const ada = await arrive(room);
  const leaver = ada.page;
  await ada.openTab();
  const second = ada.page;
  await ada.openTab();
  ada.goOffline();
  await leaver.bringToFront();
  await says(leaver.getByRole("alert"), "Offline");
  await new Tab(leaver).select("p1");
  await new Tab(leaver).type(" left behind");
  await says(leaver.locator(".save-state"), "Kept here");
  await leaver.close();
  await ada.settle();
  await new Tab(second).shows("one left behind", "two");
  expect([await storedTexts(room), await ada.offers()]).toEqual([["one left behind", "two"], []]);
  expect(await new Tab(second).unsaved.textContent()).toBe("");
});

test("a token warns before it expires, and typing goes on until a new one comes", async () => {
  const room = await open();
  const ada = await arrive(room);
  const present = async (token: string) => {
    await ada.page.getByLabel("Token", { exact: true }).fill(token);
    await tabOf(ada).click("Continue");
  };
  await tabOf(ada).select("p1");
  await ada.page.evaluate((hash) => location.assign(hash), `#token=${signToken("ada", 235)}`);
  await says(ada.page.getByRole("alert"), "Your token expires in 4 minutes");
  await ada.page.getByLabel("Dismiss").click();
  await ada.expireToken();
  await tabOf(ada).select("p1");
  await tabOf(ada).type(" goes on");
  await says(ada.saveState, "Kept here");
  await ada.reload();
  await tabOf(ada).shows("one goes on", "two");

  await tabOf(ada).click("New token");
  await present(signToken("bob", 3600));
  await says(ada.page.getByRole("dialog"), "for another user");
  await present(signToken("ada", 3600));
  await says(ada.saveState, "Saved");
  expect(await storedTexts(room)).toEqual(["one goes on", "two"]);
});

test.each([
  [
    "full",
    "full",
    () => {
      IDBObjectStore.prototype.put = () => {
        throw new DOMException("no room", "QuotaExceededError");
      };
    },
  ],
  [
    "blocked",
    "not available",
    () => {
      IDBFactory.prototype.open = () => {
        throw new DOMException("denied", "SecurityError");
      };
    },
  ],
])("with storage %s the page says so, and guards against leaving", async (_, said, spoil) => {
  const room = await open();
  const profile = await newProfile();
  await profile.addInitScript(spoil);
  const ada = await Person.arrive(profile, room, "ada", { page: "editor" });
  const isGuarded = () =>
    ada.page.evaluate(() => !dispatchEvent(new Event("beforeunload", { cancelable: true })));
  await says(ada.page.getByRole("alert"), `storage is ${said}`);
  expect(await isGuarded()).toBe(false);
  await typeOffline(ada, "p1", " at risk");
  await says(ada.page.getByRole("alert"), "leave this tab open");
  expect([await isGuarded(), await ada.saveState.textContent()]).toEqual([true, "Saving"]);
  await ada.goOnline();
  await says(ada.saveState, "Saved");
  expect([await isGuarded(), await storedTexts(room)]).toEqual([false, ["one at risk", "two"]]);
});

test("signing out erases what is kept, and another tab then keeps nothing more", async () => {
  const room = await open();
  const ada = await arrive(room);
  const other = ada.page;
  await typeOffline(ada, "p1", " private");
  await says(ada.saveState, "Kept here");
  await ada.openTab();
  await ada.page.getByTitle("Sign out").click();
  await tabOf(ada).click("Sign out", ada.page.getByRole("dialog"));
  await ada.page.getByText("Could not open").waitFor();

  await other.bringToFront();
  await new Tab(other).select("p1");
  await new Tab(other).type(" still");
  await says(other.getByRole("alert"), "leave this tab open");
  const countEntries = async () => {
    const opening = indexedDB.open("tenure");
    await new Promise((resolve) => opening.addEventListener("success", resolve));
    const counting = opening.result.transaction("entries").objectStore("entries").count();
    await new Promise((resolve) => counting.addEventListener("success", resolve));
    return counting.result;
  };
  expect(await other.evaluate(countEntries)).toBe(0);
});
