import { expect, test } from "vitest";
import { agree, held, Room, says, sharedBrowser, sharedServer, Tab } from "./support.js";

const open = sharedServer();
sharedBrowser();

test("over a link with 200 ms of delay, sentences and new paragraphs all arrive", async () => {
  const room = await open();
  const relay = await room.relay();
  const [ada, bob] = [await Tab.open(room, "Ada", relay), await Tab.open(room, "Bob", relay)];
  relay.delayMs = 200;
  await Promise.all([ada.select("p1"), bob.select("p2")]);
  await Promise.all([ada.type(" and a half\nthen more"), bob.type(" or three\n- an item")]);
  await ada.shows("one and a half", "then more", "two or three", "an item");
  await agree(room, ada, bob);
  for (const tab of [ada, bob]) expect(await tab.unsaved.textContent()).toBe("");
});

test("typing does not wait for the lock, and the loser of a race gets their words back", async () => {
  const room = await open();
  const relay = await room.relay();
  const [ada, bob] = [
    await Tab.openWithoutSuggesting(room, "Ada"),
    await Tab.openWithoutSuggesting(room, "Bob", relay),
  ];
  relay.stall("up", "down");
  await ada.hold("p1");
  await bob.select("p1");
  await bob.type(" by Bob");
  await bob.shows("one by Bob", "two");
  await says(bob.page.locator(".save-state"), "Saving");
  relay.flow();
  await says(bob.unsaved, "Ada had that locked. by Bob");
  await bob.shows("one", "two");
  await says(bob.page.locator(".save-state"), "Not saved");
  await agree(room, ada, bob);
});

test("a server restart in mid-sentence loses no letter and repeats none", async () => {
  const options = { durable: true, flags: ["--grace", "2m"] };
  const room = await Room.alone(options);
  const [ada, bob] = [await Tab.open(room, "Ada"), await Tab.open(room, "Bob")];
  await ada.hold("p1");
  await ada.type(" 😀");
  await ada.select("p1", 4);
  await Promise.all([ada.type("😁 is typed before"), room.server.kill()]);
  await says(ada.page.getByRole("alert"), "Offline");
  await ada.type(", during\n");
  await Promise.all([ada.type("and after "), room.server.run(options)]);
  await bob.shows("one 😁 is typed before, during", "and after 😀", "two");
  await ada.page.getByRole("alert").waitFor({ state: "detached" });
  await held(room, `Ada ${(await agree(room, ada, bob))[1]?.id}`);
});

test("someone who sleeps past their lock wakes to the other's text, and has their own back", async () => {
  const room = await Room.alone({ flags: ["--grace", "6s"] });
  const relay = await room.relay();
  const [ada, bob] = [await Tab.open(room, "Ada", relay), await room.join("Bob")];
  await ada.hold("p1");
  relay.cut();
  await ada.type(" asleep");
  const delta = [{ insert: "Bob's " }];
  await bob.withLock("p1", (lock) => lock.edit([{ op: "text", node: "p1", delta }]), {
    wait: true,
  });
  relay.flow();
  await ada.shows("Bob's one", "two");
  await says(ada.unsaved, " asleep");
  await agree(room, ada);
});

test("text on its way into a window that is removed is handed back", async () => {
  const room = await open();
  const relay = await room.relay();
  const ada = await Tab.open(room, "Ada", relay);
  relay.stall("up");
  await ada.select("p1");
  await ada.type("too late");
  await room.server.edit(room.name, [{ op: "remove", node: "w1" }]);
  await ada.page.getByText("This session has no windows").waitFor();
  relay.flow();
  await says(ada.unsaved, "too late");
});

test("keys typed after a paste that is too large are handed back with it, or stored", async () => {
  const room = await Room.alone({ config: "[limits]\nmessage_bytes = 8000\ntext_units = 300\n" });
  const relay = await room.relay();
  const ada = await Tab.open(room, "Ada", relay);
  const cards = () => ada.unsaved.locator("blockquote").allTextContents();
  const [pastServer, pastClient] = ["x".repeat(400), "y".repeat(9000)];
  await ada.hold("p1");

  // Until the server's refusal arrives, keys build on the paste, and so are refused with it.
  relay.stall("down");
  await ada.paste(`<p>first</p><p>${pastServer}</p>`);
  await ada.type("early");
  await ada.shows("onefirst", `${pastServer}early`, "two");
  relay.flow();
  await expect.poll(cards).toEqual([`first\n${pastServer}early`]);
  await ada.type(" late");

  // The client's own check takes a paste back before the next key.
  await ada.paste(`<p>${pastClient}</p>`);
  await ada.type(" next");
  await ada.shows("one late next", "two");
  await agree(room, ada);
  expect(await cards()).toEqual([`first\n${pastServer}early`, pastClient]);
});

test("keys typed after an admin's disconnect are handed back, and outlive joining again", async () => {
  const room = await open();
  const [ada, watcher] = [await Tab.open(room, "Ada"), await room.join("Watcher")];
  await ada.hold("p1");
  const client = watcher.peers[0]?.client;
  await room.server.http("DELETE", `/v1/sessions/${room.name}/clients/${client}`);
  await says(ada.page.getByRole("alert"), "Disconnected");
  await ada.type(" goes on");
  await says(ada.unsaved, " goes on");
  await ada.text.blur();
  await expect.poll(() => ada.text.getAttribute("contenteditable")).toBe("false");
  await Promise.all([ada.page.waitForEvent("load"), ada.click("Join again")]);
  await says(ada.unsaved, " goes on");
});
