// Where the caret and the keys go when a person gets a block from its holder.

import { expect, test } from "vitest";
import { takeLease } from "../leases.js";
import { agree, held, says, sharedBrowser, sharedServer, Tab } from "./support.js";

const open = sharedServer();
sharedBrowser();

test("a tag on several blocks gets the one with the caret, and the caret stays", async () => {
  const room = await open();
  await room.server.edit(room.name, [
    { op: "insert", node: "quote", parent: "w1", kind: "blockquote" },
    { op: "insert", node: "p3", parent: "quote", kind: "paragraph", text: "three" },
    { op: "insert", node: "p4", parent: "quote", kind: "paragraph", text: "four" },
  ]);
  const ada = await Tab.open(room, "Ada");
  for (const [button, block] of [
    ["Take", "p2"],
    ["Ask", "p3"],
  ] as const) {
    const request = { targets: ["p1", "p2", "quote"], atomic: true, preempt: true };
    await room.server.http("PUT", `/v1/sessions/${room.name}/policy`, { preempt: "equal" });
    const lease = await takeLease(room.server, room.name, "Agent", request);
    await says(ada.tag("p1"), "Agent");
    await ada.select(block, 1);
    await ada.click(button);
    if (button === "Ask") {
      await says(ada.tag("p1"), "you are next");
      await lease.release();
      await ada.told("It is your turn.");
    }
    await held(room, `Ada ${block}`);
    await ada.type("|");
    await agree(room, ada);
  }
  await ada.shows("one", "t|wo", "t|hree", "four");
});

test("typing that goes on through a rollback and the grant of an Ask is said to lack its start", async () => {
  const room = await open();
  const ada = await Tab.openWithoutSuggesting(room, "Ada");
  const lease = await takeLease(room.server, room.name, "Agent", { targets: ["p1"], atomic: true });
  await lease.edit({ op: "text", node: "p1", delta: [{ insert: "Half" }, { delete: 3 }] });
  await ada.shows("Half", "two");
  await ada.select("p1", 2);
  await ada.click("Ask");
  await says(ada.tag("p1"), "you are next");
  await ada.type("Notic");
  await ada.offers("Notic");
  await lease.rollBack();
  await ada.told("It is your turn.");
  await ada.type("e");
  await ada.told("What you typed after “Notic” was saved without it");
});

/** Ada has pressed Take on p1, which a program has half rewritten, and the server has not heard. */
async function taking(caret: [id: string, offset?: number]) {
  const room = await open();
  const relay = await room.relay();
  const ada = await Tab.open(room, "Ada", relay);
  const lease = await takeLease(room.server, room.name, "Agent", { targets: ["p1"], atomic: true });
  await says(ada.tag("p1"), "Agent");
  await ada.select(...caret);
  await lease.edit({ op: "text", node: "p1", delta: [{ insert: "Half" }, { delete: 3 }] });
  await ada.shows("Half", "two");
  relay.stall("up");
  await ada.click("Take");
  return { room, relay, ada };
}

test("keys between Take and its grant arrive in order, at the caret as it was before the rewrite", async () => {
  const { room, relay, ada } = await taking(["p1", 2]);
  await ada.press("Backspace");
  await ada.type(" abx");
  await ada.press("Backspace", "Enter");
  await ada.type("c");
  await ada.offers(" ab\nc");
  relay.flow();
  await ada.type("defgh");
  await ada.shows("o ab", "cdefghe", "two");
  await agree(room, ada);
  await ada.offers();
  expect(await ada.messages.textContent()).toBe("");
});

test("a lone space after Take arrives in the taken block, though the caret was in another", async () => {
  const { room, relay, ada } = await taking(["p2"]);
  await ada.type(" ");
  relay.flow();
  await ada.shows("one ", "two");
  await ada.type("more");
  await ada.shows("one more", "two");
  await agree(room, ada);
});

test("keys after Take stay on a card if the caret leaves before the grant", async () => {
  const { room, relay, ada } = await taking(["p1"]);
  await ada.type("early");
  await ada.select("p2");
  relay.flow();
  await ada.type("!");
  await ada.shows("one", "two!");
  await agree(room, ada);
  await says(ada.unsaved, "Agent had that locked.early");
});

test("keys after a Take that is refused stay on a card", async () => {
  const { room, relay, ada } = await taking(["p1"]);
  await ada.type("early");
  await room.server.http("PUT", `/v1/sessions/${room.name}/policy`, { preempt: "never" });
  relay.flow();
  await ada.told("Agent has that locked");
  await ada.offers("early");
  await ada.shows("Half", "two");
});

test("a lone space that is refused is named in a notice", async () => {
  const room = await open();
  const ada = await Tab.openWithoutSuggesting(room, "Ada");
  await takeLease(room.server, room.name, "Agent", { targets: ["p1"] });
  await says(ada.tag("p1"), "Agent");
  await ada.select("p1");
  await ada.type(" ");
  await ada.told("A space that you typed was not saved. Agent had that locked.");
});

test("a double click on Hand over does not take the block back", async () => {
  const room = await open();
  const ada = await Tab.open(room, "Ada");
  await ada.hold("p1");
  const granted = takeLease(room.server, room.name, "Agent", { targets: ["p1"], wait: 60_000 });
  await ada.click("Hand over");
  const lease = await granted;
  const { mouse } = ada.page;
  await ada.page.getByRole("button", { name: "Take", exact: true }).hover();
  await mouse.down({ clickCount: 2 });
  await mouse.up({ clickCount: 2 });
  // The server answers a client's requests in order.
  await ada.select("p2");
  await held(room, "Ada p2", "Agent p1");
  await lease.renew();
});
