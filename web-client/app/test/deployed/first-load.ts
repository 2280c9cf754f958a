// Opens a page as a new visitor, and notes the files that it gets.

import type { Page } from "playwright-core";

/** Each page's address, and a selector of what it shows once it has loaded. */
export const PAGES = {
  home: { path: "/", shows: ".demo .ProseMirror" },
  editor: { path: "/editor?session=sample", shows: ".ProseMirror" },
  whiteboard: { path: "/whiteboard?session=whiteboard", shows: "canvas.interactive" },
  dashboard: { path: "/dashboard", shows: "main :is(h1, h2)" },
};

export interface Loaded {
  path: string;
  /** Of the body, as it was sent. */
  bytes: number;
  decodedBytes: number;
  /** Whether the browser had to ask the server for it. */
  wasRequested: boolean;
}

/** The page and its files, without its calls to the API. */
export async function loadedFiles(page: Page, shows: string): Promise<Loaded[]> {
  await page.locator(shows).first().waitFor();
  return page.evaluate(async () => {
    await document.fonts.ready;
    const entries = ["navigation", "resource"].flatMap((it) => performance.getEntriesByType(it));
    return (entries as PerformanceResourceTiming[])
      .map((entry) => ({
        path: new URL(entry.name).pathname,
        bytes: entry.encodedBodySize,
        decodedBytes: entry.decodedBodySize,
        wasRequested: entry.transferSize > 0,
      }))
      .filter(({ path }) => !path.startsWith("/v1/"));
  });
}
