import { expect, test } from "vitest";
import { sharedServerWithTokens } from "../misfortunes.js";
import { tokenFor } from "../visitors.js";
import { outline } from "./outline.js";
import { agree, says, sharedBrowser, sharedServer, stored, Tab, visit } from "./support.js";

const open = sharedServer();
const openWithTokens = sharedServerWithTokens();
sharedBrowser();

test("the toolbar sets marks, colours and alignment, by pointer and by keys", async () => {
  const room = await open();
  const [ada, bob] = [await Tab.open(room, "Ada"), await Tab.open(room, "Bob")];
  const holds = async (text: string) => expect(outline(await agree(room, ada, bob))).toBe(text);
  await ada.select("p1", 0, ["p1", 3]);
  for (const name of ["Underline", "Subscript", "Superscript", "Code"]) await ada.click(name);
  await holds("code+superscript+underline(one)|two");
  await ada.select("p2", 0, ["p2", 3]);
  for (const name of ["Text colour", "Red", "Highlight", "Blue", "Alignment", "Centre"])
    await ada.click(name);
  const first = "code+superscript+underline(one)";
  await holds(
    `${first}|p{textAlign=center}[highlight{color=#bfe0ff}+textStyle{color=#c62828}(two)]`,
  );

  // The colours' menu is the twelfth control, and its last choice removes the colour.
  await ada.press(
    "Alt+F10",
    ...Array(11).fill("ArrowRight"),
    "Enter",
    "ArrowDown",
    "ArrowUp",
    "Enter",
  );
  await holds(`${first}|p{textAlign=center}[highlight{color=#bfe0ff}(two)]`);
  await ada.page.locator(".tiptap:focus").waitFor();
  await ada.press("Alt+F10", "Escape", "Delete");
  await ada.shows("one", "");

  // A menu that the pointer opened takes the keys too.
  await ada.hold("p1");
  await ada.click("Alignment");
  await ada.press("Enter", "ArrowDown", "Enter");
  await holds(`p{textAlign=center}[${first}]|p{textAlign=center}[]`);
});

test("a link within the document leads to its heading, by GitHub's rule", async () => {
  const room = await open();
  const link = (insert: string, href: string) => ({ insert, attributes: { link: { href } } });
  const block = (node: string, kind: string, text: string) =>
    ({ op: "insert", node, parent: "w1", kind, text }) as const;
  await room.server.edit(room.name, [
    { op: "text", node: "p1", delta: [link("go", "#%C3%A9t%C3%A9-qa-1"), link("lost", "#100%")] },
    block("first", "heading", "Été: Q&A"),
    ...Array.from({ length: 60 }, (_, index) => block(`filler ${index}`, "paragraph", "text")),
    block("second", "heading", "Été: Q&A"),
  ]);
  const ada = await Tab.open(room, "Ada");
  await ada.text.getByText("lost").click({ modifiers: ["Control"] });
  await ada.told("This window has no heading for “#100%”.");
  await ada.text.getByText("go").click({ modifiers: ["Control"] });
  const isInView = (it: Element) => it.getBoundingClientRect().bottom < innerHeight;
  await expect.poll(() => ada.text.getByRole("heading").last().evaluate(isInView)).toBe(true);
});

test("a relative link leads to no other site, and the dialog leaves it as it is", async () => {
  const room = await open();
  const delta = [{ retain: 3, attributes: { link: { href: "NOTES.md" } } }];
  await room.server.edit(room.name, [{ op: "text", node: "p1", delta }]);
  const ada = await Tab.open(room, "Ada");
  expect(await ada.text.locator("a").getAttribute("href")).toBeNull();
  await ada.hold("p1", 1);
  await ada.click("Link");
  await ada.click("Apply");
  await ada.hold("p2");
  await ada.type("!");
  await expect.poll(async () => outline(await stored(room))).toBe("link{href=NOTES.md}(one)|two!");
});

test("a task is ticked for everyone, but not by a viewer or against a lock", async () => {
  const room = await openWithTokens();
  const join = async (user: string, role: string) => {
    const url = `${room.server.url}/editor?session=${room.name}&suggest=off#token=${tokenFor(user, role)}`;
    return new Tab(await visit(url));
  };
  const [ada, cy] = [await join("ada", "editor"), await join("cy", "viewer")];
  await ada.hold("p1");
  await ada.click("Task list");
  await ada.text.getByRole("checkbox").click();
  await cy.text.getByRole("checkbox", { checked: true }).waitFor();
  const ticked = "taskList[taskItem{checked=true}[one]]|two";
  expect(outline(await stored(room))).toBe(ticked);

  expect(await cy.page.getByRole("toolbar").count()).toBe(0);
  await cy.text.getByRole("checkbox").evaluate((box: HTMLElement) => box.click());
  await ada.hold("p2");
  const [list] = await stored(room);
  await (await room.join("bob", { token: tokenFor("bob", "editor") })).lock(list?.id ?? "", {
    wait: true,
  });
  await ada.text.locator(".tenure-locked").first().waitFor();
  await ada.text.getByRole("checkbox").click();
  await says(ada.messages, "bob has that locked");
  for (const tab of [ada, cy]) expect(await tab.text.getByRole("checkbox").isChecked()).toBe(true);
  expect(outline(await agree(room, ada, cy))).toBe(ticked);
});

test("colours, alignments and spans from other clients stay harmless, and readable in the dark", async () => {
  const room = await open();
  const odd = "red; position: fixed; background: url(http://127.0.0.1:1/a.png)";
  const colored = (color: unknown) => ({ textStyle: { color }, highlight: { color } });
  const text = [odd, "url(http://127.0.0.1:1/b.png)", "var(--x)", 7].map((color) => ({
    insert: "x",
    attributes: colored(color) as never,
  }));
  const black = [{ insert: "black", attributes: { textStyle: { color: "#000" } } }];
  await room.server.edit(room.name, [
    { op: "insert", node: "odd", parent: "w1", kind: "paragraph", props: { textAlign: odd }, text },
    { op: "insert", node: "black", parent: "w1", kind: "paragraph", text: black },
    { op: "insert", node: "t", parent: "w1", kind: "table", props: { style: odd } },
    { op: "insert", node: "r", parent: "t", kind: "tableRow" },
    { op: "insert", node: "c1", parent: "r", kind: "tableCell", props: { align: odd } },
    { op: "insert", node: "c2", parent: "r", kind: "tableCell", props: { colspan: 1e9 } },
  ]);
  const ada = await Tab.open(room, "Ada");
  await ada.shows("one", "two", "xxxx", "black", "", "");
  expect(await ada.text.innerHTML()).not.toMatch(/fixed|url\(|var\(/);

  await ada.page.evaluate(() => document.documentElement.setAttribute("data-theme", "dark"));
  const color = await ada.text.getByText("black").evaluate((it) => getComputedStyle(it).color);
  expect(Number(/^oklch\(([\d.]+)/.exec(color)?.[1])).toBeGreaterThan(0.7);
});
