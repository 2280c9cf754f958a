import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import type { Page } from "playwright-core";
import { expect, test } from "vitest";
import { serveScripts } from "../../../testing/site.js";
import { addWindow, held, type Room, says, sharedBrowser, sharedServer, visit } from "./support.js";

const open = sharedServer();
sharedBrowser();

async function openEmbedding(room: Room): Promise<Page> {
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(new URL("embedding-page.tsx", import.meta.url))],
    conditions: ["tenure-source"],
    define: { "process.env.NODE_ENV": '"development"' },
    bundle: true,
    format: "esm",
    write: false,
  });
  const site = await serveScripts({ "/": outputFiles[0]?.text as string });
  return visit(`${site}/#${room.server.url},${room.name}`);
}

test("plain ProseMirror and Tiptap, mounted twice by StrictMode, are one client with one lock", async () => {
  const room = await open();
  const watcher = await room.join("Watcher");
  await watcher.edit([{ op: "insert", node: "w2", parent: "root", kind: "window" }]);
  const page = await openEmbedding(room);
  const blocks = (window: string) =>
    watcher.children(window).map(({ id, kind }) => [id, kind, watcher.plainText(id)]);

  // `setBlockType` drops the id, and the split copies it to the empty half that comes first.
  await page.locator("#plain").getByText("two").click();
  await held(room, "Ada p2");
  await page.keyboard.press("F2");
  await page.keyboard.press("Home");
  await page.evaluate(() => document.dispatchEvent(new Event("selectionchange")));
  await page.keyboard.type("\n2 ");
  await expect
    .poll(() => blocks("w1").slice(1))
    .toEqual([
      [expect.any(String), "paragraph", ""],
      ["p2", "title", "2 two"],
    ]);

  await page.locator(".tiptap").click();
  await page.keyboard.type("first");
  await expect.poll(() => blocks("w2")).toEqual([[expect.any(String), "paragraph", "first"]]);
  await held(room, `Ada ${watcher.childIds("w2")[0]}`);
  expect(watcher.peers.map(({ name }) => name)).toEqual(["Ada"]);
});

test("locks, requests and edits outlast other plugins' coming and going, and a new state", async () => {
  const room = await open();
  await addWindow(room, "annex");
  const bob = await room.join("Bob");
  await bob.edit([{ op: "insert", node: "q2", parent: "w2", kind: "paragraph", text: "held" }]);
  await bob.lock("q2");
  const page = await openEmbedding(room);
  const click = (name: string) => page.getByRole("button", { name }).click();
  await page.getByText("annex").click();
  await held(room, "Ada q1", "Bob q2");
  bob.lock("q1", { wait: true, owner: "waiter" }).catch(() => {});
  await click("Request");
  await expect.poll(async () => (await room.locks()).length).toBe(4);
  const locks = await room.locks();
  await click("Menu");
  await click("Menu");
  await expect.poll(() => bob.plainText("q1")).toBe("annex+-");
  expect(await room.locks()).toMatchObject(locks.map(({ id, state }) => ({ id, state })));

  await page.evaluate("renewState()");
  await says(page.locator("#plain"), "onetwo");
  await bob.sync();
  expect(bob.childIds("w1")).toEqual(["p1", "p2"]);
});
