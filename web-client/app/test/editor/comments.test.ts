import type { Session } from "tenure-client";
import { expect, onTestFinished, test } from "vitest";
import { Server } from "../../../testing/server.js";
import { SECRET, signToken } from "../../../testing/tokens.js";
import { HOSTILE } from "../visitors.js";
import { buttonsOf, card, isFocused, reads } from "./margin.js";
import { Room, says, sharedBrowser, sharedServer, Tab, type } from "./support.js";

const open = sharedServer({
  flags: ["--grace", "2m"],
  config: `[[vetoer]]
name = "manners"
on = ["comment"]
rule = "!has(request.text) || !request.text.contains('rude')"
reason = "Be kind."
`,
});
sharedBrowser();

async function hasComments(session: Session, ...texts: string[]): Promise<void> {
  await expect.poll(() => session.comments.list().map(({ text }) => text)).toEqual(texts);
}

test("by keyboard, a thread is started, answered, edited, resolved and reopened, and on a phone too", async () => {
  const room = await open();
  await room.server.edit(room.name, type("p1", 3, " for the money"));
  const [bob, ada] = [await room.join("Bob"), await Tab.open(room, "Ada")];
  const { page } = ada;
  await ada.select("p1", 0, ["p1", 7]);
  await ada.press("Control+Alt+m");
  await isFocused(page.getByRole("textbox", { name: "Comment" }));
  await reads(ada.text.locator("[role=mark]"), "one for");
  await ada.type(HOSTILE);
  await ada.press("Control+Enter");
  await isFocused(ada.text);
  await hasComments(bob, HOSTILE);
  const [first] = bob.comments.list();
  expect(first).toMatchObject({ node: "p1", range: [0, 7], quote: "one for" });

  await bob.comments.add({ node: "p1", range: [4, 11], text: "Overlaps" });
  await reads(ada.text.locator(".tenure-comment .tenure-comment"), "for");
  await says(page.locator(".spoken"), "New comment by Bob");
  await bob.comments.reply(first?.comment ?? "", "Why?");
  const thread = card(ada, "Why?");
  await reads(thread.locator(".words"), HOSTILE, "Why?");
  await ada.press("F8");
  await says(page.locator(".spoken"), "Comment by Bob: Overlaps");
  await ada.press("Alt+F9", "ArrowUp");
  await isFocused(thread);
  await ada.press("Tab", "Enter");
  await isFocused(page.getByRole("textbox", { name: "Edit the comment" }));
  await ada.press("Control+a");
  await ada.type("Too short");
  const elsewhere = await room.join("Ada");
  await elsewhere.comments.update(first?.comment ?? "", { text: "From my phone" });
  await says(thread.getByRole("alert"), "elsewhere, to:From my phone");
  await ada.press("Control+Enter", "Tab");
  await isFocused(thread.getByRole("button", { name: "Replace it" }));
  await ada.press("Enter");
  await isFocused(thread);
  await thread.getByRole("textbox", { name: "Reply" }).focus();
  await ada.type("Because.");
  await bob.comments.update(first?.comment ?? "", { resolved: true });
  await ada.press("Control+Enter");
  await hasComments(bob, "Too short", "Overlaps", "Why?", "Because.");
  await expect.poll(() => bob.comments.list()[0]?.resolved).toBe(false);

  await thread.getByRole("button", { name: "Resolve" }).press("Enter");
  await isFocused(ada.text);
  await reads(ada.text.locator("[role=mark]"), "for the");
  await ada.press("Alt+F9");
  await page.getByRole("button", { name: "Resolved" }).press("Enter");
  await thread.getByRole("button", { name: "Reopen" }).press("Enter");
  await expect.poll(() => bob.comments.list().some(({ resolved }) => resolved)).toBe(false);
  await isFocused(page.getByRole("heading", { name: "Comments" }));
  await ada.press("Escape");
  await isFocused(ada.text);

  // Her own deletion leaves Bob's comment with its quote.
  await ada.select("p1", 4, ["p1", 11]);
  await ada.press("Backspace");
  await says(card(ada, "Overlaps"), "for theWhat this was about has been deleted or moved.");

  await page.setViewportSize({ width: 1150, height: 740 });
  expect((await page.getByRole("toolbar").boundingBox())?.height).toBeLessThan(60);

  await page.setViewportSize({ width: 390, height: 740 });
  await ada.text.locator("[role=mark]").click();
  await reads(page.getByRole("article").locator(".words"), "Too short", "Why?", "Because.");
  const box = await thread.boundingBox();
  expect(box && box.x >= 0 && box.x + box.width <= 390).toBe(true);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(390);
  await thread.getByRole("button", { name: "Delete" }).first().click();
  await ada.click("Delete", page.getByRole("dialog"));
  await ada.select("p2", 0, ["p2", 3]);
  await ada.click("Comment on the selection");
  await ada.type("By thumb");
  await ada.click("Comment");
  await hasComments(bob, "Overlaps", "Why?", "Because.", "By thumb");
});

test("a comment that is being written outlasts edits, a refusal, a reload, its thread and the link", async () => {
  const room = await open();
  const relay = await room.relay();
  const [bob, ada] = [await room.join("Bob"), await Tab.open(room, "Ada", { url: relay.url })];
  const { page } = ada;
  await page.getByLabel("Lock on").selectOption("key");
  const field = page.getByRole("textbox", { name: "Comment" });
  await ada.select("p2", 0, ["p2", 3]);
  await ada.click("Comment on the selection");
  await ada.type("That is ");
  await bob.edit(type("p2", 0, "forty-"));
  await ada.shows("one", "forty-two");
  await reads(ada.text.locator("[role=mark]"), "two");
  await ada.type("rude");
  await ada.press("Control+Enter");
  await says(page.getByRole("article").getByRole("alert"), "Be kind.");
  expect(await field.inputValue()).toBe("That is rude");
  await ada.offers();

  const address = page.url();
  await page.goto(`${relay.url}/icon.svg`);
  await bob.edit(type("p2", 0, "just "));
  await page.goto(address);
  expect(await field.inputValue()).toBe("That is rude");
  await reads(ada.text.locator("[role=mark]"), "two");
  await field.fill("That is odd");
  relay.cut();
  await page.getByText("Offline.").waitFor();
  await field.press("Control+Enter");
  await says(card(ada, "That is odd"), "Not saved yet");
  relay.flow();
  await page.reload();
  await hasComments(bob, "That is odd");
  expect(bob.comments.list()).toMatchObject([{ range: [11, 14], quote: "two" }]);
  await reads(page.getByRole("article").locator(".words"), "That is odd");
  await expect.poll(() => page.locator("textarea").count()).toBe(0);

  const doomed = await bob.comments.add({ node: "p1", text: "Doomed" });
  await card(ada, "Doomed").click();
  await bob.edit(type("p1", 0, "n"));
  await reads(card(ada, "Doomed").locator("q"), "none");
  await page.getByRole("textbox", { name: "Reply" }).click();
  await ada.type("I was ");
  await bob.comments.remove(doomed);
  await card(ada, "The thread was deleted").waitFor();
  await ada.type("about ");
  await bob.edit([{ op: "remove", node: "p1" }]);
  await card(ada, "has been deleted").waitFor();
  await ada.type("to say");
  await ada.press("Control+Enter");
  await hasComments(bob, "That is odd", "“none”\nI was about to say");
  await card(ada, "I was about to say").waitFor();

  const words = ["a", "b", "c", "d"];
  for (const word of words) {
    await ada.select("p2");
    await ada.press("Control+Alt+m");
    await isFocused(field.last());
    await ada.type(word);
  }
  await page.reload();
  await reads(field, ...words);

  await card(ada, "That is odd").click();
  await ada.click("Edit", card(ada, "That is odd"));
  relay.cut();
  await says(card(ada, "That is odd").getByRole("alert"), "once you are online");
});

test("a viewer only reads, and a token without history is offered none", async () => {
  const server = await Server.start({ flags: ["--secret", SECRET] });
  onTestFinished(() => server.stop());
  server.token = signToken("root", 600, "admin");
  const room = await Room.on(server);
  const bob = await room.join("Bob", { token: signToken("bob", 600) });
  await bob.comments.add({ node: "p1", range: [0, 3], text: "Sure?" });
  await bob.suggestions.add(type("p2", 3, "!"));
  const vic = await Tab.open(room, "Vic", {
    token: signToken("vic", 600, "viewer", { history: false }),
  });
  await vic.text.locator("[role=mark]").waitFor();
  await vic.press("F8", "Alt+F9");
  await isFocused(card(vic, "Sure?"));
  await vic.press("Escape", "F8");
  await says(vic.page.locator(".spoken"), "Suggestion by");
  await vic.text.locator("[role=mark]").click();
  await vic.page.locator("article[aria-current]", { hasText: "Sure?" }).waitFor();
  await reads(vic.text.getByRole("insertion"), "!");
  expect(await buttonsOf(vic.page.getByRole("article"))).toEqual([]);
  expect(await vic.page.locator("textarea").count()).toBe(0);
  expect(await vic.page.getByRole("button", { name: /history|who changed/i }).count()).toBe(0);
  expect(await vic.messages.textContent()).toBe("");

  for (const text of ["2", "3", "4", "5"])
    await bob.comments.add({ node: "p2", range: [0, 3], text });
  const layers = vic.text.locator("p").last().locator("[role=mark]");
  const isTinted = () =>
    layers.evaluateAll((all) =>
      all.map((it) => getComputedStyle(it).backgroundImage.includes("250")),
    );
  await expect.poll(isTinted).toEqual([true, true, false, false]);
});
