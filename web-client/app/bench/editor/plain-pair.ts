// Two tabs of plain-page.tsx. One takes the keys, and the other gets each from a socket.

import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import type { Page } from "playwright-core";
import { expect, onTestFinished } from "vitest";
import { type WebSocket, WebSocketServer } from "ws";
import { type EditorElement, visit } from "../../test/editor/support.js";
import { PARAGRAPHS, SENTENCE } from "../support.js";
import { CARETS, type Pair, SIDES } from "./pair.js";
import type { Insertion } from "./plain-page.js";

const HTML = `<!doctype html><html lang="en"><meta charset="utf-8">
  <link rel="stylesheet" href="page.css"><script type="module" src="page.js"></script>
  <div id="app"></div>`;

/** The page is minified and has React's production build, as the app does. */
async function servePage(): Promise<{ url: string; sockets: WebSocketServer }> {
  const { outputFiles } = await build({
    entryPoints: { page: fileURLToPath(new URL("plain-page.tsx", import.meta.url)) },
    conditions: ["tenure-source"],
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2022",
    outdir: "/",
    write: false,
  });
  const server = createServer(({ url }, response) => {
    const file = outputFiles.find(({ path }) => path === url);
    const type = !file ? "html" : url?.endsWith(".css") ? "css" : "javascript";
    response.setHeader("content-type", `text/${type}`).end(file?.contents ?? HTML);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close().closeAllConnections();
  });
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
  return { url, sockets: new WebSocketServer({ server }) };
}

/** Fills the page, puts the caret at the end of a paragraph, and returns that position. */
function fill(page: Page, caretIn: number): Promise<number> {
  return page.locator(".tiptap").evaluate(
    ({ editor, children }: EditorElement, [text, count, index]) => {
      editor.commands.setContent(`<p>${text}</p>`.repeat(count), {
        parseOptions: { preserveWhitespace: true },
      });
      const pos = (index + 1) * (text.length + 2) - 1;
      editor.commands.setTextSelection(pos);
      editor.view.focus();
      children[index]?.scrollIntoView({ block: "center" });
      return pos;
    },
    [SENTENCE, PARAGRAPHS, caretIn] as const,
  );
}

/** The text has the same part of the screen as it has in `like`, an editor page. */
export async function plainPair(like: Page): Promise<Pair> {
  const { url, sockets } = await servePage();
  const textArea = (page: Page) => page.locator(".windows").boundingBox();
  const address = `${url}?header=${(await textArea(like))?.y}`;
  const open = async () => {
    const [page, [socket]] = await Promise.all([visit(address), once(sockets, "connection")]);
    expect(await textArea(page)).toEqual(await textArea(like));
    return { page, socket: socket as WebSocket };
  };
  const tabs = { local: await open(), remote: await open() };
  let pos = await fill(tabs.local.page, CARETS.local);
  await fill(tabs.remote.page, CARETS.remote);
  return {
    pages: { local: tabs.local.page, remote: tabs.remote.page },
    async press(text) {
      // The other tab gets to work at about the same moment as it does with a server between them.
      await tabs.local.page.keyboard.down(text);
      tabs.remote.socket.send(JSON.stringify({ pos: pos++, text } satisfies Insertion));
      await tabs.local.page.keyboard.up(text);
    },
    async expectText(text) {
      for (const side of SIDES) {
        const paragraph = tabs[side].page.locator(".tiptap > p").nth(CARETS.local);
        await expect.poll(() => paragraph.textContent()).toBe(text);
      }
    },
  };
}
