// Word writes a list as paragraphs. Each names its list and level in its style, and starts with its
// bullet or number as text.

import type { LeftOut } from "./left-out.js";
import { type Item, integerIn, MAX_LEVEL, type Marker, numberingType } from "./lists.js";
import { styleSheetText } from "./styles.js";

const ROMAN: Record<string, number> = { i: 1, v: 5, x: 10, l: 50, c: 100, d: 500, m: 1000 };

/** Takes the markers out of the document, and returns the paragraphs that are items. */
export function takeWordItems(
  document: Document,
  leftOut: LeftOut,
): Map<Element, Omit<Item, "blocks">> {
  const formats = numberFormats(styleSheetText(document));
  const items = new Map<Element, Omit<Item, "blocks">>();
  for (const paragraph of document.querySelectorAll(":is(p, h1, h2, h3, h4, h5, h6)")) {
    const style = paragraph.getAttribute("style") ?? "";
    const [, list, level = "1"] = /mso-list:\s*(l\d+)\s+level(\d)/i.exec(style) ?? [];
    const nodes = markerNodes(paragraph);
    if (!list && nodes.length === 0) continue;
    const text = nodes
      .map((node) => node.textContent)
      .join("")
      .trim();
    // A numbered heading stays a heading, with its number as text.
    const isHeading = paragraph.localName !== "p";
    if (isHeading) nodes[0]?.before(`${text} `);
    for (const node of nodes) node.remove();
    if (isHeading) continue;
    const marker = markerOf(text, formats.get(`${list}:level${level}`), leftOut);
    items.set(paragraph, { marker, level: Math.min(Math.max(Number(level), 1), MAX_LEVEL) });
  }
  return items;
}

/** The `mso-level-number-format` of each `@list` rule, which the browser's parser would drop. */
function numberFormats(css: string): Map<string, string> {
  const formats = new Map<string, string>();
  for (const [, level = "", body = ""] of css.matchAll(/@list (l\d+:level\d)\s*\{([^{}]*)\}/g))
    formats.set(level, /mso-level-number-format:\s*([\w-]+)/.exec(body)?.[1] ?? "decimal");
  return formats;
}

/** The marker stands between two conditional comments, or in a span of its own, or both. */
function markerNodes(paragraph: Element): ChildNode[] {
  const comments = paragraph.ownerDocument.createTreeWalker(paragraph, NodeFilter.SHOW_COMMENT);
  const start = comments.nextNode();
  if (start?.nodeValue === "[if !supportLists]") {
    const nodes: ChildNode[] = [];
    for (let node = start.nextSibling; node; node = node.nextSibling) {
      if (node instanceof Comment) return nodes;
      nodes.push(node);
    }
  }
  const isMarker = (span: Element) => /mso-list:\s*ignore/i.test(span.getAttribute("style") ?? "");
  return [...paragraph.querySelectorAll("[style*=mso-list]")].filter(isMarker).slice(0, 1);
}

function markerOf(text: string, declared: string | undefined, leftOut: LeftOut): Marker {
  const format = declared ?? guessFormat(text);
  if (/^(bullet|image|none)$/.test(format)) return { kind: "bulletList" };
  const type = numberingType(format);
  const words = text.match(/[\p{L}\d]+/gu) ?? [];
  const number = numberOf(words.at(-1)?.toLowerCase() ?? "", type?.toLowerCase());
  // Such as "2.1" or "Article 4", of which only the last number stays.
  if (words.length > 1 || number === undefined) leftOut.add("numbering");
  return { kind: "orderedList", type, number: number ?? 1 };
}

/** For a clipboard that has lost its style sheet. A bare "o" is a bullet. */
function guessFormat(text: string): string {
  if (/\d/.test(text)) return "decimal";
  const letters = /^\(?([a-z]+)[.)]$/i.exec(text)?.[1];
  if (!letters) return "bullet";
  const alphabet = /^(i|[ivx]{2,})$/i.test(letters) ? "roman" : "alpha";
  return letters === letters.toUpperCase() ? `${alphabet}-upper` : alphabet;
}

function numberOf(word: string, type: string | undefined): number | undefined {
  if (type === "i" && /^[ivxlcdm]+$/.test(word)) {
    const values = [...word].map((letter) => ROMAN[letter] ?? 0);
    return values.reduce((sum, it, index) => sum + (it < (values[index + 1] ?? 0) ? -it : it), 0);
  }
  // After z, Word counts aa, bb, cc.
  if (type === "a" && /^[a-z]+$/.test(word))
    return 26 * (word.length - 1) + word.charCodeAt(0) - "a".charCodeAt(0) + 1;
  return integerIn(word);
}
