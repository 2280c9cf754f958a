// Reads the README and the pages under docs/.

import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../../../..", import.meta.url));

export const PAGES = ["README.md"].concat(
  readdirSync(join(ROOT, "docs")).flatMap((name) => (name.endsWith(".md") ? `docs/${name}` : [])),
);

const FENCED = /^( *)```(\w*).*\n([\s\S]*?)^ *```/gm;

export interface Block {
  page: string;
  language: string;
  code: string;
}

/** Selects the blocks of a page that hold some words. */
export interface Selector {
  page: string;
  words: string | RegExp;
}

export function readPage(page: string): string {
  return readFileSync(join(ROOT, page), "utf8");
}

/** A page without its fenced blocks. */
export function prose(page: string): string {
  return readPage(page).replace(FENCED, "");
}

export const BLOCKS: Block[] = PAGES.flatMap((page) =>
  [...readPage(page).matchAll(FENCED)].map(([, indent, language = "", code = ""]) => ({
    page,
    language,
    code: code.replace(new RegExp(`^${indent}`, "gm"), ""),
  })),
);

export function select({ page, words }: Selector): Block[] {
  const holds = (code: string) =>
    typeof words === "string" ? code.includes(words) : words.test(code);
  return BLOCKS.filter((block) => block.page === page && holds(block.code));
}

/** An example that a test runs. `run` is given the code of each selected block, in order. */
export interface Example extends Selector {
  run(...code: string[]): Promise<void>;
}

/** Fails if the text has changed, so that no example runs against the address that it shows. */
export function swap(code: string, shown: string, used: string): string {
  if (!code.includes(shown)) throw new Error(`the example no longer holds ${shown}`);
  return code.replaceAll(shown, () => used);
}
