import type { Op } from "tenure-client";
import { expect, test } from "vitest";
import { says, sharedBrowser, sharedServer, stored, Tab } from "./support.js";

const open = sharedServer();
sharedBrowser();

const MARKUP = `"><img src=x onerror="document.title='ran'">`;

test("names, notes, ids, kinds and text from others stay text", async () => {
  const room = await open();
  const [ada, eve] = [await Tab.open(room, "Ada"), await room.join(MARKUP)];
  await eve.edit([
    { op: "set", node: "w1", props: { title: MARKUP } },
    { op: "insert", node: MARKUP, parent: "w1", kind: "paragraph", text: MARKUP },
    { op: "insert", node: "__proto__", parent: "w1", kind: MARKUP, text: MARKUP },
  ]);
  await eve.lock(MARKUP, { note: MARKUP });
  eve.setPresence({ caret: { anchor: ["p1", 0], head: ["p1", 1e9] } });
  await says(ada.page.locator(".tag"), `${MARKUP} · ${MARKUP}`);
  await ada.shows("one", "two", MARKUP);
  expect(await ada.text.locator(".tenure-caret").getAttribute("data-name")).toBe(MARKUP);
  expect(await ada.page.getByLabel("Title", { exact: true }).inputValue()).toBe(MARKUP);
  expect(await ada.page.locator("img[onerror]").count()).toBe(0);

  const odd = [
    null,
    7,
    { caret: { anchor: ["w1", 0], head: ["p2", 0] } },
    { caret: 7 },
    { caret: { anchor: ["p1", -1], head: [{}, "x"] } },
  ];
  for (const state of odd) {
    eve.setPresence(state);
    await ada.text.locator(".tenure-caret").waitFor({ state: "detached" });
    eve.setPresence({ caret: { anchor: ["p2", 0], head: ["p2", 0] } });
    await ada.text.locator(".tenure-caret").waitFor();
  }
});

test("only web and mail links have an address, and the policy stops inline scripts", async () => {
  const room = await open();
  const hrefs = [
    "javascript:alert(1)",
    " JaVa\nScript:alert(1)",
    "data:text/html,x",
    { a: 1 },
    "https://example.com/",
  ];
  const text = hrefs.map((href, index) => ({
    insert: `${index}`,
    attributes: { link: { href, class: "toasts", onclick: "alert(1)" } },
  }));
  await room.server.edit(room.name, [
    { op: "insert", node: "l", parent: "w1", kind: "paragraph", text },
  ]);
  const ada = await Tab.open(room, "Ada");
  await ada.shows("one", "two", "01234");
  expect(await ada.text.locator("a[href]").allTextContents()).toEqual(["4"]);
  expect(await ada.text.locator("a[class], a[onclick]").count()).toBe(0);

  ada.page.removeAllListeners("console");
  const outcome = await ada.page.evaluate(
    () =>
      new Promise((resolve) => {
        addEventListener("securitypolicyviolation", () => resolve("stopped"));
        addEventListener("ran", () => resolve("ran"));
        const textContent = "dispatchEvent(new Event('ran'))";
        document.body.append(Object.assign(document.createElement("script"), { textContent }));
      }),
  );
  expect(outcome).toBe("stopped");
});

test("nodes, embeds, marks and props that the schema does not know are kept", async () => {
  const room = await open();
  const block = (node: string, kind: string, more = {}): Op => ({
    op: "insert",
    node,
    parent: "w1",
    kind,
    ...more,
  });
  const tail = [{ insert: { chart: 7 } }, { insert: "b", attributes: { comment: "c1" } }];
  await room.server.edit(room.name, [
    block("video", "video", { props: { src: "a.mp4" } }),
    block("track", "paragraph", { parent: "video", text: "inside" }),
    block("stray", "listItem"),
    block("doc", "doc"),
    block("text", "text"),
    block("ctor", "constructor"),
    block("bad", "codeBlock", { props: { language: { toString: 1 } } }),
    block("list", "bulletList"),
    block("misfit", "heading", { parent: "list" }),
    block("code", "codeBlock", { text: [{ insert: { hardBreak: true } }, ...tail] }),
    block("rich", "paragraph", { props: { approved: true }, text: [{ insert: "a" }, ...tail] }),
  ]);
  const before = await stored(room);
  const ada = await Tab.open(room, "Ada");
  await ada.text.locator('[data-kind="video"]').waitFor();
  await ada.hold("p2");
  await ada.type("\nnew");
  await ada.hold("rich", 1);
  await ada.type("!\n");

  await expect.poll(async () => (await stored(room)).length).toBe(before.length + 2);
  const after = await stored(room);
  expect(after.slice(3, -2)).toEqual(before.slice(2, -1));
  expect(after.at(-2)).toMatchObject({
    id: "rich",
    props: { approved: true },
    text: [{ insert: "a!" }],
  });
  expect(after.at(-1)?.text).toEqual(tail);
});
