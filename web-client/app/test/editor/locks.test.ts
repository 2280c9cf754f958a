import { expect, test } from "vitest";
import { watchRefusals } from "../../../testing/watch.js";
import { agree, held, Room, says, sharedBrowser, sharedServer, Tab } from "./support.js";

const open = sharedServer();
sharedBrowser();

/** Ada's caret is at the end of p1, and Bob has seen her lock. */
async function adaHolding({ idle, suggest }: { idle?: number; suggest?: "off" } = {}) {
  const room = await open();
  const [ada, bob] = [
    await Tab.open(room, "Ada", { idle, suggest }),
    await Tab.open(room, "Bob", { suggest }),
  ];
  await ada.text.getByText("one").click();
  await says(bob.tag("p1"), "Ada");
  return { room, ada, bob };
}

test("no way of editing changes another's paragraph, and each says why", async () => {
  const { room, ada, bob } = await adaHolding({ suggest: "off" });
  await bob.text.locator('.tenure-locked .tenure-caret[data-name="Ada"]').waitFor();
  const { nodes } = await room.server.read(room.name);
  const attempts: [offset: [string, number], keys: string[]][] = [
    [["p2", 0], ["Backspace"]],
    [
      ["p2", 1],
      ["Control+a", "Delete"],
    ],
    [
      ["p2", 1],
      ["Control+a", "Control+b"],
    ],
    [["p1", 1], ["Enter"]],
    [["p1", 1], ["Control+Alt+1"]],
    [["p1", 1], ["Control+Shift+8"]],
  ];
  for (const [place, keys] of attempts) {
    await bob.select(...place);
    await bob.press(...keys);
    await bob.told("Ada has that locked");
    await bob.shows("one", "two");
  }
  await bob.click("Remove window");
  await bob.click("Remove");
  await bob.told("Ada has that locked");

  await bob.select("p1", 0, ["p2", 3]);
  await bob.paste("<p>pasted</p>");
  await says(bob.unsaved, "Ada had that locked.pasted");
  await bob.select("p1", 1);
  await bob.type("typed");
  await says(bob.unsaved, "Ada had that locked.typed");
  await agree(room, ada, bob);
  expect((await room.server.read(room.name)).nodes).toEqual(nodes);
});

test("admins see who types, pastes or deletes in another's paragraph, and not who reads it", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.edit([{ op: "insert", node: "p3", parent: "w1", kind: "paragraph", text: "three" }]);
  for (const id of ["p1", "p2", "p3"]) await ada.lock(id);
  const refusals = await watchRefusals(room.server, room.name);
  const bob = await Tab.open(room, "Bob");
  await says(bob.tag("p3"), "Ada");
  await bob.select("p3", 0, ["p3", 2]);
  await bob.press("Control+c", "ArrowRight");

  await bob.select("p1", 1);
  await bob.type("typed");
  await bob.select("p2", 1);
  await bob.paste("<p>pasted</p>");
  await bob.select("p3", 1);
  await bob.press("Delete");
  await expect.poll(refusals).toEqual(["p1", "p2", "p3"].map((id) => `Bob cache: ${id} by Ada`));
});

test.each(["Ask", "Wait"])(
  "what Bob types after clicking %s is handed back, and he stays in the queue",
  async (label) => {
    const { bob } = await adaHolding({ suggest: "off" });
    await bob.select("p1");
    await bob.click(label);
    await says(bob.tag("p1"), "you are next");
    await bob.type("net thirty");
    await says(bob.unsaved, "Ada had that locked.net thirty");
    await says(bob.tag("p1"), "you are next");
  },
);

test("keys that are vetoed one by one come back as one text, until one is stored", async () => {
  const config = `[[vetoer]]
    name = "digits"
    on = ["edit"]
    rule = 'user.name != "Ada" || request.ops.all(op, op.delta.all(step, !has(step.insert) || step.insert == "1"))'
    reason = "Only ones."`;
  const room = await Room.alone({ config });
  const ada = await Tab.open(room, "Ada");
  const typeSlowly = async (keys: string, shown: string) => {
    for (const key of keys) {
      await ada.type(key);
      await ada.shows(shown, "two");
    }
  };
  await ada.hold("p1");
  await typeSlowly("a b", "one");
  await typeSlowly("1", "one1");
  await agree(room, ada);
  await typeSlowly("cd", "one1");
  await expect
    .poll(() => ada.unsaved.locator("blockquote").allTextContents())
    .toEqual(["a b", "cd"]);
});

test("a vetoed join leaves the caret where it was, though both blocks end alike", async () => {
  const config = `[[vetoer]]
    name = "keep"
    on = ["edit"]
    rule = 'request.ops.all(op, op.op != "remove")'`;
  const room = await Room.alone({ config });
  const ada = await Tab.open(room, "Ada");
  for (const id of ["p1", "p2"]) {
    await ada.hold(id);
    await ada.type(" is due.");
  }
  await ada.hold("p2", 0);
  await ada.press("Backspace");
  await ada.shows("one is due.", "two is due.");
  await ada.type("X");
  await ada.shows("one is due.", "Xtwo is due.");
  await agree(room, ada);
  await ada.offers();
});

test("Bob asks by keyboard, Ada hands over, and Bob's refused text goes in", async () => {
  const { room, ada, bob } = await adaHolding({ suggest: "off" });
  await bob.select("p1");
  await bob.type(" more");
  await bob.press("Tab", "Enter");
  await says(bob.tag("p1"), "you are next");
  await says(ada.tag("p1"), "Bob asks");
  await ada.press("Tab", "Enter");
  await bob.told("It is your turn");
  await bob.click("Insert at caret");
  await ada.shows("one more", "two");
  await held(room, "Bob p1");
  expect(await bob.unsaved.textContent()).toBe("");
});

test("a waiter gets the block and its caret when the holder moves on, and may stop waiting", async () => {
  const { room, ada, bob } = await adaHolding();
  await bob.hold("p2");
  await bob.click("Wait");
  await says(ada.tag("p1"), "Bob is waiting");
  await bob.click("Cancel");
  await ada.tag("p1").getByText("You", { exact: true }).waitFor();
  await bob.click("Wait");
  await says(ada.tag("p1"), "Bob is waiting");
  await ada.press("Enter");
  await bob.told("It is your turn");
  await bob.type("!");
  await ada.shows("one!", "", "two");
  await held(room, `Ada ${(await agree(room, ada, bob))[1]?.id}`, "Bob p1");
});

test("a waiter who has gone on to other work keeps their caret, and the block is reserved", async () => {
  const { room, ada, bob } = await adaHolding();
  await bob.click("Wait");
  await bob.hold("p2");
  await ada.click("Hand over");
  await bob.told("It is your turn");
  await bob.type("!");
  await ada.shows("one", "two!");
  await held(room, "Bob p1", "Bob p2");
});

test("a takeover in mid-sentence makes the unsaved words a suggestion", async () => {
  const room = await open();
  const relay = await room.relay();
  const [ada, bob] = [await Tab.open(room, "Ada", relay), await Tab.open(room, "Bob")];
  await ada.hold("p1");
  await ada.type(" saved");
  await bob.shows("one saved", "two");
  relay.stall("up", "down");
  await ada.type(" lsot");
  await ada.press("Backspace", "Backspace", "Backspace");
  await ada.type("ost words");
  await bob.click("Take");
  await bob.tag("p1").getByText("You", { exact: true }).waitFor();
  await bob.type(" by Bob");
  relay.flow();

  await ada.told("Bob took over from you");
  await ada.shows("one saved by Bob lost words", "two");
  await says(bob.text.locator(".tenure-insertion"), " lost words");
  await ada.offers();
  await agree(room, bob);
});

test("taking is offered only where the policy allows it", async () => {
  const { room, bob } = await adaHolding();
  const offers = () => bob.tag("p1").getByRole("button").allTextContents();
  expect(await offers()).toEqual(["Ask", "Wait", "Take"]);
  await room.server.http("PUT", `/v1/sessions/${room.name}/policy`, { preempt: "never" });
  await expect.poll(offers).toEqual(["Ask", "Wait"]);
});

test("an idle holder is shown as idle, and yields to a caret", async () => {
  const { room, bob } = await adaHolding({ idle: 0.2 });
  await says(bob.tag("p1"), "Ada · idle");
  await bob.hold("p1");
  await held(room, "Bob p1");
});

test("set to lock on the first keystroke, a caret alone takes nothing", async () => {
  const room = await open();
  const [ada, bob] = [await Tab.open(room, "Ada"), await Tab.open(room, "Bob")];
  const element = await ada.text.elementHandle();
  await ada.page.getByLabel("Lock on").selectOption("key");
  await ada.text.getByText("one").click();
  await bob.text.locator(".tenure-caret").waitFor();
  expect(await room.locks()).toEqual([]);
  await ada.type("!");
  await bob.shows("one!", "two");
  expect(await room.locks()).toMatchObject([{ user: "Ada", via: "key", targets: ["p1"] }]);
  await ada.select("p2");
  await held(room);
  expect(await element?.evaluate(({ isConnected }) => isConnected)).toBe(true);
});

test("a window is locked with a note once its writers let go, and then nobody else edits it", async () => {
  const { room, ada, bob } = await adaHolding({ suggest: "off" });
  await bob.click("Lock");
  await bob.type("Legal review\n");
  await says(ada.tag("p1"), "Bob asks: “Legal review”");
  await ada.click("Hand over");
  await says(ada.page.locator(".window > header"), "Bob · Legal review");
  await ada.select("p2");
  await ada.type("no");
  await says(ada.unsaved, "Bob had that locked: “Legal review”");
  await bob.select("p2");
  await bob.type(" yes");
  await ada.shows("one", "two yes");

  await ada.click("Ask");
  await bob.click("Hand over");
  await bob.page.getByRole("button", { name: "Lock", exact: true }).waitFor();
  await held(room, "Ada p2");
});

test("one user's two tabs are two clients, and closing or leaving one frees its block", async () => {
  const room = await open();
  const [first, second] = [await Tab.open(room, "Ada"), await Tab.open(room, "Ada")];
  await first.hold("p1");
  await says(second.tag("p1"), "You, in another tab");
  await first.page.getByRole("link", { name: "Dashboard" }).click();
  await second.tag("p1").waitFor({ state: "detached" });
  await second.hold("p1");
  await first.page.goBack({ waitUntil: "commit" });
  await says(first.tag("p1"), "You, in another tab");
  await held(room, "Ada p1");
  await second.page.close();
  await held(room);
});
