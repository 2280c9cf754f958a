// Reads the cards of comments and suggestions.

import type { Locator, Page } from "playwright-core";
import { expect } from "vitest";

export function card({ page }: { page: Page }, text: string): Locator {
  return page.getByRole("article").filter({ hasText: text });
}

/** Waits until the elements have exactly these texts. */
export async function reads(elements: Locator, ...texts: string[]): Promise<void> {
  await expect.poll(() => elements.allTextContents()).toEqual(texts);
}

export async function isFocused(element: Locator): Promise<void> {
  await expect.poll(() => element.evaluate((it) => it === document.activeElement)).toBe(true);
}

export function buttonsOf(within: Locator): Promise<(string | null)[]> {
  return within
    .locator("button")
    .evaluateAll((all) => all.map((it) => it.ariaLabel ?? it.textContent));
}
