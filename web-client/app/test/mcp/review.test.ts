import { expect, onTestFinished, test } from "vitest";
import { Server } from "../../../testing/server.js";
import { SECRET, signToken } from "../../../testing/tokens.js";
import { buttonsOf, card, isFocused, reads } from "../editor/margin.js";
import { agree, held, Room, sharedBrowser, Tab, type } from "../editor/support.js";
import { Agent } from "./support.js";

sharedBrowser();

test("a commenter, an agent and a locked-out editor suggest while Ada types, and she keeps her caret and her lock", async () => {
  const server = await Server.start({ flags: ["--secret", SECRET] });
  onTestFinished(() => server.stop());
  server.token = signToken("root", 600, "admin");
  const room = await Room.on(server);
  await server.edit(room.name, type("p1", 3, " fee of 900 is due in 30 days"));
  const join = (name: string, role: string) =>
    Tab.open(room, name, { token: signToken(name, 600, role) });
  const [ada, bob, cy] = [
    await join("Ada", "editor"),
    await join("Bob", "editor"),
    await join("Cy", "commenter"),
  ];
  const agent = await Agent.join(room, { token: signToken("agent", 600, "commenter") });
  await ada.hold("p1");
  await held(room, "Ada p1");
  const [lock] = await room.locks();
  await ada.type(", by");

  await bob.tag("p1").getByText("Ada").waitFor();
  await bob.select("p1", 11, ["p1", 14]);
  await Promise.all([bob.type("850"), ada.type(" bank")]);
  await cy.select("p1", 4);
  await Promise.all([cy.type("fixed "), ada.type(" trans")]);
  await Promise.all([
    agent.ok("suggest", { old: "30 days", new: "60 days", note: "Usual here" }),
    ada.type("f"),
  ]);
  await reads(ada.text.getByRole("insertion"), "fixed ", "850", "60");
  await reads(ada.text.getByRole("deletion"), "900", "30");
  expect(await buttonsOf(card(cy, "fixed"))).toEqual(["Withdraw"]);
  await card(cy, "850").waitFor();
  expect(await buttonsOf(card(cy, "850"))).toEqual([]);

  await ada.click("Accept", card(ada, "850"));
  await ada.type("e");
  await ada.press("F8", "Alt+Enter");
  await ada.type("r");
  await ada.click("Reject", card(ada, "Usual here"));
  await ada.type(".");

  await isFocused(ada.text);
  for (const tab of [ada, bob, cy]) {
    await tab.shows("one fixed fee of 850 is due in 30 days, by bank transfer.", "two");
    await reads(tab.page.getByRole("article"));
    await tab.offers();
  }
  await agree(room, ada, bob, cy);
  expect(await room.locks()).toMatchObject([{ id: lock?.id, fence: lock?.fence, user: "Ada" }]);
  const path = `/v1/sessions/${room.name}/suggestions`;
  const { suggestions } = await server.http<{ suggestions: object[] }>("GET", path);
  expect(suggestions).toMatchObject([
    { user: "Bob", state: "accepted", by: "Ada" },
    { user: "Cy", state: "accepted", by: "Ada" },
    { user: "agent", state: "rejected", by: "Ada" },
  ]);
});
