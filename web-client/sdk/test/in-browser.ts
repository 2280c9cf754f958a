// Bundles the tests' own pages, and opens them in the browser.

import { fileURLToPath } from "node:url";
import { type BuildOptions, build } from "esbuild";
import type { Page } from "playwright-core";
import { onTestFinished } from "vitest";
import { newPage } from "../../testing/browser.js";
import { serveScripts } from "../../testing/site.js";

export function path(relative: string): string {
  return fileURLToPath(new URL(relative, import.meta.url));
}

export async function bundle(entry: string, options?: BuildOptions): Promise<string> {
  const built = await build({
    ...options,
    entryPoints: [entry],
    bundle: true,
    format: "esm",
    write: false,
  });
  return built.outputFiles[0]?.text as string;
}

const bundles = new Map<string, Promise<string>>();

/** The script of a page in `pages/`, with a global for each of the `constants`. */
export async function testPage(name: string, constants: Record<string, string>): Promise<string> {
  const options = { jsx: "automatic", conditions: ["tenure-source"] } satisfies BuildOptions;
  if (!bundles.has(name)) bundles.set(name, bundle(path(`pages/${name}.tsx`), options));
  return `Object.assign(globalThis, ${JSON.stringify(constants)});${await bundles.get(name)}`;
}

/** Returns a function that opens a page which runs `script`, and collects what that logs or throws. */
export function sharedBrowser(): (script: string) => Promise<{ page: Page; logs: string[] }> {
  return async (script) => {
    const [page, logs] = [await newPage(), [] as string[]];
    onTestFinished(() => page.context().close());
    page.on("console", (message) => logs.push(message.text()));
    page.on("pageerror", (error) => logs.push(`${error}`));
    await page.goto(await serveScripts({ "/": script, "/away": "" }));
    return { page, logs };
  };
}
