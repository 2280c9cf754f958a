import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { serveScripts } from "../../../testing/site.js";
import { held, sharedBrowser, sharedServer, visit } from "./support.js";

const open = sharedServer();
sharedBrowser();

test("plain ProseMirror and Tiptap, mounted twice by StrictMode, are one client with one lock", async () => {
  const room = await open();
  const watcher = await room.join("Watcher");
  await watcher.edit([{ op: "insert", node: "w2", parent: "root", kind: "window" }]);
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(new URL("embedding-page.tsx", import.meta.url))],
    conditions: ["tenure-source"],
    define: { "process.env.NODE_ENV": '"development"' },
    bundle: true,
    format: "esm",
    write: false,
  });
  const site = await serveScripts({ "/": outputFiles[0]?.text as string });
  const page = await visit(`${site}/#${room.server.url},${room.name}`);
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
