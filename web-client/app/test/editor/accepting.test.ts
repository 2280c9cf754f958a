import type { Op } from "tenure-client";
import { expect, test } from "vitest";
import { buttonsOf, card, isFocused, reads } from "./margin.js";
import { agree, says, sharedBrowser, sharedServer, Tab, type } from "./support.js";

const open = sharedServer();
sharedBrowser();

function replace(node: string, at: number, length: number, insert: string): Op[] {
  return [{ op: "text", node, delta: [{ retain: at }, { insert }, { delete: length }] }];
}

test("typing goes on beside suggestions and through their acceptance, which takes only what was seen", async () => {
  const room = await open();
  const [bob, ada] = [await room.join("Bob"), await Tab.open(room, "Ada")];
  const stored = (text: string) => expect.poll(() => bob.plainText("p1")).toBe(text);
  const insertions = ada.text.getByRole("insertion");
  await ada.hold("p1");
  const [lock] = await room.locks();
  const tail = await bob.suggestions.add(type("p1", 3, " more"), { note: "Longer" });
  await reads(insertions, " more");
  await ada.type("s ");
  const ime = await ada.inputMethod();
  await ime.draft("ni");
  await stored("ones ni");
  await bob.suggestions.amend(tail, { ops: type("p1", 7, " most") });
  await reads(insertions, " most");
  await ime.draft("nih");
  await stored("ones nih");
  await bob.suggestions.add(replace("p1", 0, 1, "O"));
  await card(ada, "Replace").waitFor();
  await ime.draft("niho");
  await ada.click("Accept", card(ada, "Replace"));
  await ime.draft("nihon");
  await ime.commit("日本");
  await stored("Ones 日本");
  await ada.shows("Ones 日本 most", "two");

  // Bob amends it while her button is down.
  await card(ada, "Longer").getByRole("button", { name: "Accept" }).hover();
  await ada.page.mouse.down();
  await bob.suggestions.amend(tail, { ops: type("p1", 7, " less") });
  await reads(insertions, " less");
  await ada.page.mouse.up();
  await ada.told("Bob has changed that suggestion since you saw it");
  await ada.press("F8", "Alt+Enter");
  await ada.type("!");
  await stored("Ones 日本! less");
  await ada.press("Control+z", "Control+z");
  await stored("Ones 日本");

  // Typing over struck and highlighted words takes none of their look, and makes the suggestion stale.
  await bob.suggestions.add(replace("p1", 0, 4, "Twos"));
  await bob.comments.add({ node: "p1", range: [0, 4], text: "Hm" });
  await card(ada, "Hm").waitFor();
  await ada.select("p1", 0, ["p1", 4]);
  await ada.type("Six");
  const stale = card(ada, "Out of date");
  await says(stale, "Twos");
  expect(await buttonsOf(stale)).toEqual(["Copy its words", "Dismiss"]);
  await stale.getByRole("button", { name: "Dismiss" }).press("Enter");
  await isFocused(ada.text);
  await expect.poll(() => bob.suggestions.list()).toEqual([]);
  expect((await agree(room, ada))[0]?.text).toEqual([{ insert: "Six 日本" }]);
  expect(await room.locks()).toMatchObject([{ fence: lock?.fence, targets: ["p1"] }]);

  // Blocks. Nothing that is only suggested is fetched.
  const image = { insert: { image: { src: "https://images.example.com/a.png" } } };
  await bob.suggestions.add([
    { op: "remove", node: "p2" },
    { op: "insert", node: "ul", parent: "w1", kind: "bulletList", at: { after: "p1" } },
    { op: "insert", node: "li", parent: "ul", kind: "listItem" },
    {
      op: "insert",
      node: "p3",
      parent: "li",
      kind: "paragraph",
      text: [{ insert: "three" }, image],
    },
    { op: "set", node: "p1", kind: "heading", props: { level: 2 } },
  ]);
  await says(ada.text.locator("ul.tenure-insertion li"), "three");
  await reads(ada.text.locator("p.tenure-deletion"), "two");
  await ada.text.locator("ul.tenure-insertion").click();
  await reads(
    ada.page.locator("article[aria-current] .change"),
    "Delete paragraph two",
    "Add bulleted list three[image]",
    "Change paragraph to heading, level 2 ",
  );
  await ada.press("Alt+Enter");
  // The click has put her caret beside the list, and accepting has left it there.
  await ada.type("語");
  await expect.poll(() => bob.childIds("w1")).toEqual(["p1", "ul"]);
  await stored("Six 日本語");

  // She can accept a suggestion of her own, which her editor shows as text.
  await ada.click("Suggesting");
  await ada.type(" now");
  await expect.poll(() => bob.suggestions.list()[0]?.ops).toEqual(type("p1", 7, " now"));
  await ada.click("Accept", card(ada, "now"));
  await stored("Six 日本語 now");
  await reads(ada.text.locator(".tenure-insertion"));
  await ada.offers();
});

test("among many annotations, only those near the screen are drawn, and the keys reach them all", async () => {
  const room = await open();
  const ids = Array.from({ length: 240 }, (_, index) => `b${index}`);
  await room.server.edit(
    room.name,
    ids.map(
      (node): Op => ({ op: "insert", node, parent: "w1", kind: "paragraph", text: `<${node}>` }),
    ),
  );
  const bob = await room.join("Bob");
  await Promise.all(
    ids.map((node, index) =>
      index % 2
        ? bob.suggestions.add(type(node, 0, `+${node}+`))
        : bob.comments.add({ node, range: [0, 2], text: `on ${node}.` }),
    ),
  );
  const ada = await Tab.open(room, "Ada");
  const isInSight = (text: string) =>
    expect
      .poll(() =>
        card(ada, text).evaluate((it) => Math.abs(it.getBoundingClientRect().top - 400) < 300),
      )
      .toBe(true);
  await isInSight("on b0.");
  expect(await ada.page.getByRole("article").count()).toBeLessThan(50);
  await ada.text.getByText("<b120>").evaluate((it) => it.scrollIntoView({ block: "start" }));
  await isInSight("+b121+");
  await ada.text.getByRole("insertion").getByText("+b121+").waitFor();
  expect(await card(ada, "on b0.").count()).toBe(0);
  await ada.hold("p1");
  await ada.press("Shift+F8");
  await isInSight("+b239+");
  await ada.press("Alt+Enter");
  await expect.poll(() => bob.plainText("b239")).toBe("+b239+<b239>");
  await ada.page.getByRole("button", { name: "Comments and suggestions, 239 open" }).waitFor();
});
