// Reads the dashboard.

import type { Page } from "playwright-core";
import { expect } from "vitest";

/** The lines of a panel, as a person reads them. */
export function lines(page: Page, panel: string) {
  const items = page.getByRole("region", { name: panel }).getByRole("listitem");
  return expect.poll(async () =>
    (await items.allInnerTexts()).map((it) => it.replace(/\s+/g, " ")),
  );
}

export const like = (pattern: RegExp) => expect.stringMatching(pattern);
