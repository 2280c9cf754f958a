// Runs the manual's TypeScript, in Node or in Chromium. package.test.ts checks its types.

import { execFile } from "node:child_process";
import { join as joinPath } from "node:path";
import { promisify } from "node:util";
import { build } from "esbuild";
import type { Page } from "playwright-core";
import { expect, onTestFinished } from "vitest";
import { newPage } from "../../../testing/browser.js";
import { serveScripts } from "../../../testing/site.js";
import { type Example, ROOT, swap } from "./pages.js";
import { PROGRAMS, type Program, seedFor, sourceOf } from "./programs.js";
import { join, SESSION, SHOWN_URL, startServer } from "./stage.js";

const WEB = joinPath(ROOT, "web-client");

/** Returns the script, and the styles if it imports any. */
async function bundle(contents: string, platform: "node" | "browser"): Promise<string[]> {
  const { outputFiles } = await build({
    stdin: { contents, loader: "tsx", resolveDir: WEB },
    platform,
    bundle: true,
    external: ["ws", "@excalidraw/mermaid-to-excalidraw", "*.woff2"],
    conditions: ["tenure-source", "production"],
    define: { "process.env.NODE_ENV": '"production"' },
    format: "esm",
    jsx: "automatic",
    outfile: "example.js",
    write: false,
  });
  return outputFiles.map(({ text }) => text);
}

async function visit(script: string, styles = ""): Promise<Page> {
  const page = await newPage();
  onTestFinished(() => page.context().close());
  page.setDefaultTimeout(0);
  // Or Excalidraw would ask a public CDN for its fonts, as it still does when these are missing.
  await page.addInitScript("window.EXCALIDRAW_ASSET_PATH = location.origin");
  await page.route(
    (url) => url.hostname !== "127.0.0.1",
    (route) => route.abort(),
  );
  const addStyles = `document.head.appendChild(document.createElement("style")).append(${JSON.stringify(styles)});`;
  await page.goto(await serveScripts({ "/": addStyles + script }));
  return page;
}

async function runProgram(program: Program, code: string): Promise<void> {
  const server = await startServer();
  await server.edit(SESSION, seedFor(program));
  const source = swap(sourceOf(program, code), SHOWN_URL, server.url);
  await program.check(await join(server, "Bob"), {
    async inNode() {
      const [script = ""] = await bundle(source, "node");
      const options = { cwd: WEB, env: { NO_COLOR: "1" } };
      const running = promisify(execFile)(process.execPath, ["--input-type=module"], options);
      running.child.stdin?.end(script);
      return (await running).stdout.trim();
    },
    async inChromium() {
      const [script = "", styles] = await bundle(source, "browser");
      return visit(script, styles);
    },
    bobIn: (session) => join(server, "Bob", session),
  });
}

export const TYPESCRIPT: Example[] = [
  ...PROGRAMS.map((program) => ({ ...program, run: (code: string) => runProgram(program, code) })),
  {
    page: "docs/sdk.md",
    words: "<script",
    async run(html) {
      const server = await startServer();
      const bob = await join(server, "Bob", "demo");
      await (await visit("")).setContent(swap(html, SHOWN_URL, server.url));
      await expect.poll(() => bob.peers.map(({ name }) => name)).toEqual(["Ada"]);
    },
  },
];
