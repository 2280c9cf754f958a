import type { Op, Session } from "tenure-client";
import { expect, onTestFinished, test } from "vitest";
import { until } from "../../../sdk/test/support.js";
import { Server } from "../../../testing/server.js";
import { SECRET, signToken } from "../../../testing/tokens.js";
import { HistoryPanel } from "../history-panel.js";
import { HOSTILE } from "../visitors.js";
import {
  agree,
  held,
  Room,
  says,
  sharedBrowser,
  sharedServer,
  Tab,
  type,
  visit,
} from "./support.js";

const open = sharedServer();
sharedBrowser();

class Panel extends HistoryPanel {
  readonly rows = this.entries.getByRole("button");

  static async open(tab: Tab, button = "History"): Promise<Panel> {
    await tab.click(button);
    return new Panel(tab.page);
  }

  /** Waits until the list has exactly these authors and versions. */
  async lists(...names: string[]): Promise<void> {
    await expect.poll(() => this.rows.locator("strong").allTextContents()).toEqual(names);
  }

  /** Waits until the cards are these, each as its title and its text with [-removed] and [+added] words. */
  async shows(cards: string[], within = this.detail): Promise<void> {
    const read = (articles: Element[]) =>
      articles.map((article) => {
        const body = article.querySelector(".excerpt")?.cloneNode(true) as Element;
        for (const it of body.querySelectorAll("ins, del")) {
          it.replaceWith(`[${it.matches("ins") ? "+" : "-"}${it.textContent}]`);
        }
        return `${article.ariaLabel}: ${body.textContent}`;
      });
    await expect.poll(() => within.locator("article").evaluateAll(read)).toEqual(cards);
  }
}

const rewrite = (node: string, length: number, insert: string): Op[] => [
  { op: "text", node, delta: [{ insert }, { delete: length }] },
];

const textOf = (session: Session, id: string, text: string) =>
  until(() => session.plainText(id) === text);

test("an editor puts a clause back as it was while another keeps typing, and can undo that", async () => {
  const room = await open();
  await room.server.edit(room.name, rewrite("p1", 3, "Payment is due in thirty days."));
  const carol = await room.join("Carol");
  const [ada, bob] = [await Tab.open(room, "Ada"), await Tab.open(room, "Bob")];
  const ops = [
    { op: "text", node: "p1", delta: [{ retain: 18 }, { insert: "ninety" }, { delete: 6 }] },
  ];
  const suggestions = `/v1/sessions/${room.name}/suggestions`;
  await room.server.http("POST", `${suggestions}?name=Dan`, {
    suggestion: "s",
    ops,
    base: carol.seq,
  });
  await room.server.http("POST", `${suggestions}/s/accept?name=Carol`, { revision: 1 });
  await bob.hold("p2", 1);
  let [typed, isTyping] = ["", true];
  const typing = (async () => {
    for (; isTyping; await textOf(carol, "p2", `t${typed}wo`)) {
      const digit = `${typed.length % 10}`;
      typed += digit;
      await bob.type(digit);
    }
  })();

  await ada.hold("p1");
  const panel = await Panel.open(ada, "History of this block");
  await panel.lists("Carol", "anonymous");
  await held(room, "Bob p2");
  await panel.pick("Carol");
  await panel.shows(["Paragraph changed: Payment is due in [-thirty][+ninety] days."]);
  await ada.click("Restore", panel.detail);
  await panel.shows(
    ["Paragraph changed: Payment is due in [-ninety][+thirty] days."],
    panel.dialog,
  );
  await says(panel.dialog, "This takes back later work by Carol and Dan.");
  await panel.confirm();
  await ada.told("Restored.");
  await textOf(carol, "p1", "Payment is due in thirty days.");
  await expect
    .poll(() => panel.summaries())
    .toEqual([
      expect.stringMatching(/^Ada: Restored to before .*: Payment is due in thirty days\.$/),
      "Carol: Accepted Dan’s suggestion: Payment is due in ninety days.",
      "anonymous: Added “Payment is due in thirty days.”",
    ]);

  await ada.press("Control+z");
  await textOf(carol, "p1", "Payment is due in ninety days.");
  await ada.press("Control+Shift+z");
  await textOf(carol, "p1", "Payment is due in thirty days.");
  isTyping = false;
  await typing;
  await bob.shows("Payment is due in thirty days.", `t${typed}wo`);
  await agree(room, ada, bob);
  await held(room, "Bob p2");
  await Promise.all([ada.offers(), bob.offers()]);
});

test("restoring a version names who is in the way, can be tried again, and keeps the whiteboard", async () => {
  const room = await open();
  const [ada, bob] = [await Tab.open(room, "Ada"), await room.join("Bob")];
  const panel = await Panel.open(ada);
  const name = async (action: string) => {
    await ada.click(action);
    await ada.type(HOSTILE);
    await ada.press("Enter");
  };
  await name("Name this version");
  await panel.lists(HOSTILE, "anonymous");
  await name("Name this version");
  await says(panel.dialog, `There is already a version named “${HOSTILE}”.`);
  await ada.press("Escape");

  await bob.edit([
    { op: "set", node: "w1", props: { title: "Terms" } },
    { op: "text", node: "p1", delta: [{ retain: 3, attributes: { bold: true } }] },
    { op: "move", node: "p2", parent: "w1", at: "start" },
    { op: "insert", node: "board", parent: "root", kind: "window" },
    { op: "insert", node: "s1", parent: "board", kind: "shape" },
  ]);
  const lock = await bob.lock("p1", { note: "Checking" });
  await panel.pick(HOSTILE);
  await panel.shows([
    "Title changed: [-Untitled][+Terms]",
    "Paragraph moved: two",
    "Paragraph changed: one",
  ]);
  await says(panel.detail, "Bold added: “one”");
  await ada.click("Restore this version");
  await panel.confirm();
  await says(
    panel.dialog,
    "Nothing was restored, because Bob had the paragraph “one” locked: “Checking”",
  );
  await ada.shows("two", "one");
  await ada.offers();
  await lock.release();
  await ada.tag("p1").waitFor({ state: "detached" });
  await ada.click("Try again");
  await ada.shows("one", "two");
  await until(() => bob.childIds("w1")[0] === "p1");
  expect(bob.childIds("board")).toEqual(["s1"]);

  await panel.pick(HOSTILE);
  await ada.click("Delete version");
  await ada.click("Delete");
  await panel.lists("Ada", "Bob", "anonymous");
});

test("a split goes back whole, a restore takes back only what it showed, and its loser is told", async () => {
  const room = await open();
  const [first, second] = ["The deposit is 900. ", "It is returned in a month."];
  await room.server.edit(room.name, rewrite("p1", 3, first + second));
  const [bob, relay] = [await room.join("Bob"), await room.relay()];
  const ada = await Tab.open(room, "Ada", { url: relay.url });
  await bob.edit(type("p2", 3, " cellars"));
  await bob.history.nameVersion("Sent");
  await bob.edit(type("p2", 11, "!"));
  const panel = await Panel.open(ada);
  await expect
    .poll(async () => (await panel.summaries()).slice(0, 2))
    .toEqual(["Bob: two cellars!", "Bob: two cellars"]);
  await panel.lists("Bob", "Sent", "Bob", "anonymous");

  await bob.edit([
    { op: "text", node: "p1", delta: [{ retain: first.length }, { delete: second.length }] },
    {
      op: "insert",
      node: "half",
      parent: "w1",
      at: { after: "p1" },
      kind: "paragraph",
      text: second,
    },
  ]);
  await ada.text.getByText(second, { exact: true }).click();
  await ada.click("History of this block");
  await expect
    .poll(() => panel.summaries())
    .toEqual([expect.stringMatching(/^Bob: Split from “The deposit/)]);
  await panel.pick("Bob");
  await says(panel.detail.getByRole("article"), "Split from “The deposit is 900. It is");
  await panel.askToRestore("Restore to before");
  await says(panel.dialog, "those blocks go back together");

  // Ada confirms before she hears of these words.
  relay.stall("down");
  await bob.edit(type("half", 0, "Late. "));
  await panel.confirm();
  relay.flow();
  await says(panel.dialog, "Nothing was restored, because someone changed it after the preview");
  await says(panel.dialog.getByRole("article", { name: "Paragraph removed" }), "Late. ");
  expect(bob.plainText("half")).toBe(`Late. ${second}`);
  await panel.confirm();
  await ada.shows(first + second, "two cellars!");
  await ada.told("Restored.");

  await ada.select("p2", 0);
  await ada.type("Just ");
  await textOf(bob, "p2", "Just two cellars!");
  await panel.panel.getByLabel("History of").selectOption("");
  await panel.close();
  await ada.select("p1", 0);
  await until(() => bob.locks.canEdit("p2"));
  const [sent] = (await bob.history.versions()).versions;
  await bob.history.restore({ to: sent?.seq ?? 0, node: "p2" });
  await ada.click("Open history");
  await ada.told("Bob restored an earlier state, which took back some of your work.");
  await expect
    .poll(async () => (await panel.summaries())[0])
    .toBe("Bob: Restored “Sent”: Deleted “Just !”");

  await bob.edit([
    { op: "insert", node: "quote", parent: "w1", kind: "blockquote" },
    { op: "move", node: "p2", parent: "quote" },
  ]);
  await panel.pick("Quote added: two cellars");
  await says(panel.detail, "It holds “two cellars”");
});

test("a link shows its block and takes no lock, and one to a deleted block leads to bringing it back", async () => {
  const room = await open();
  const bob = await room.join("Bob");
  const fill = (index: number): Op => ({
    op: "insert",
    node: `f${index}`,
    parent: "w1",
    kind: "paragraph",
    text: `${index}`,
  });
  await bob.edit([
    ...Array.from({ length: 60 }, (_, index) => fill(index)),
    { op: "remove", node: "p2" },
  ]);
  const link = (node: string) =>
    `${room.server.url}/editor?session=${room.name}&name=Ada&node=${node}`;
  const ada = new Tab(await visit(link("f50")));
  const isInView = (it: Element) => it.getBoundingClientRect().bottom < innerHeight;
  await expect.poll(() => ada.text.getByText("50").evaluate(isInView)).toBe(true);
  expect(await room.locks()).toEqual([]);

  await ada.page.goto(link("p2"));
  const panel = await Panel.open(ada, "Open its history");
  await panel.pick("Bob");
  await panel.shows(["Paragraph removed: [-two]"]);
  await ada.click("Restore", panel.detail);
  await panel.confirm();
  await until(() => bob.childIds("w1")[1] === "p2");

  await ada.text.getByText("one").click();
  await panel.lists("anonymous");
  expect(await room.locks()).toEqual([]);
});

test("a title goes back by itself, and a column with its whole table", async () => {
  const room = await open();
  const [ada, bob] = [await Tab.open(room, "Ada"), await room.join("Bob")];
  const cell = (row: string, column: string): Op[] => [
    { op: "insert", node: row + column, parent: row, kind: "tableCell" },
    {
      op: "insert",
      node: `${row}${column}p`,
      parent: row + column,
      kind: "paragraph",
      text: row + column,
    },
  ];
  const row = (node: string): Op[] => [
    { op: "insert", node, parent: "t", kind: "tableRow" },
    ...cell(node, "a"),
    ...cell(node, "b"),
  ];
  await room.server.edit(room.name, [
    { op: "insert", node: "t", parent: "w1", kind: "table" },
    ...row("1"),
    ...row("2"),
  ]);
  await bob.sync();
  await bob.edit([
    { op: "set", node: "w1", props: { title: "Terms" } },
    ...["p2", "1a", "2a"].map((node): Op => ({ op: "remove", node })),
  ]);
  const panel = await Panel.open(ada);
  const restore = async (card: string, question: string, ...preview: string[]) => {
    await panel.pick("Deleted “two” and 2 more blocks");
    await ada.click("Restore", panel.detail.getByRole("article", { name: card }));
    await says(panel.dialog.getByRole("heading", { level: 2 }), question);
    await panel.shows(preview, panel.dialog);
    await panel.confirm();
  };
  await restore(
    "Title changed",
    "Restore the title “Terms”?",
    "Title changed: [-Terms][+Untitled]",
  );
  await restore("2 cells removed", "Restore the table", "2 cells added: [+1a][+2a]");
  await ada.shows("one", "1a", "1b", "2a", "2b");
});

test("the panel loads when opened, pages, filters, draws a large change in parts, and forgets what is erased", async () => {
  const room = await open();
  const [bob, carol] = [await room.join("Bob"), await room.join("Carol")];
  for (let turn = 0; turn < 52; turn++) {
    const author = turn % 2 ? carol : bob;
    await author.sync();
    await author.edit(type("p1", 0, `secret${turn} `));
  }
  const ada = await Tab.open(room, "Ada");
  const loaded = () =>
    ada.page.evaluate(() =>
      performance
        .getEntriesByType("resource")
        .map((it) => it.name)
        .join(),
    );
  expect(await loaded()).not.toMatch(/EditorHistory|\/history/);
  const panel = await Panel.open(ada);
  await expect.poll(() => panel.rows.count()).toBe(50);
  await ada.click("Show older");
  await expect.poll(() => panel.rows.count()).toBe(53);
  await panel.panel.getByLabel("Changes by").selectOption("Carol");
  await panel.lists(...Array(26).fill("Carol"));
  await panel.rows.nth(1).click();
  await panel.detail.getByLabel("Compare with").selectOption({ index: 3 });
  await expect
    .poll(() => panel.detail.locator("ins").allTextContents())
    .toEqual(["secret49 secret48 "]);

  await panel.detail.getByLabel("Compare with").selectOption("Now");
  const many = Array.from(
    { length: 2000 },
    (_, index): Op => ({
      op: "insert",
      node: `m${index}`,
      parent: "n1",
      kind: "paragraph",
      text: "more",
    }),
  );
  await carol.edit([{ op: "remove", node: "p1" }, ...many], { large: true });
  await says(panel.detail, "2,000 blocks added and 1 block removed.");
  expect(await panel.detail.locator("article").count()).toBeLessThan(100);

  await carol.history.erase({ before: carol.seq });
  await says(panel.panel, "Earlier changes are no longer kept.");
  expect(await ada.page.content()).not.toContain("secret");
});

test("a viewer on a phone reads history but cannot change it, and is told when offline", async () => {
  const server = await Server.start({ flags: ["--secret", SECRET] });
  onTestFinished(() => server.stop());
  server.token = signToken("root", 600, "admin");
  const room = await Room.on(server);
  const relay = await room.relay();
  const token = signToken("vi", 600, "viewer");
  const vi = new Tab(await visit(`${relay.url}/editor?session=${room.name}#token=${token}`));
  await vi.page.setViewportSize({ width: 360, height: 640 });
  const panel = await Panel.open(vi);
  await panel.lists("root");
  await vi.press("Tab", "Tab", "Tab", "Tab", "Tab", "Enter");
  await says(panel.detail, "Paragraph added");
  expect(await panel.panel.getByRole("button", { name: /Restore|Name/ }).count()).toBe(0);
  expect(await vi.page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);

  relay.cut();
  await says(panel.detail, "You are offline, so this may be out of date.");
  await vi.press("Escape", "Escape");
  await panel.panel.waitFor({ state: "detached" });
  expect(await vi.page.evaluate(() => document.activeElement?.ariaLabel)).toBe("History");
});
