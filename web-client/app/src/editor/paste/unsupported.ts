// The elements that a document has no kind for.

import type { Omission } from "./left-out.js";

/** Nobody saw these on the page. */
export const UNSEEN =
  "script, style, template, noscript, title, link, meta, rp, input[type=hidden], " +
  "svg[aria-hidden=true], br.Apple-interchange-newline";

const OMISSIONS: [selector: string, omission: Omission][] = [
  ["video, audio", "media"],
  ["iframe, frame, object, embed", "frame"],
  ["math, .katex, mjx-container", "formula"],
  ["svg, canvas, v\\:imagedata", "drawing"],
  ["input, select, textarea, progress, meter", "field"],
  ['.msocomanchor, [style*="mso-element:comment"], comment, .comment-indicator', "comment"],
];

const ANY = OMISSIONS.map(([selector]) => selector).join();

export function omissionFor(element: Element): Omission | undefined {
  if (!element.matches(ANY)) return undefined;
  return OMISSIONS.find(([selector]) => element.matches(selector))?.[1];
}

/** The words that can stay when the element goes: a field's value, or a formula's source. */
export function remainingText(element: Element, omission: Omission): string {
  if (omission === "formula") {
    const source = element.querySelector('annotation[encoding="application/x-tex"]');
    return source?.textContent ?? element.getAttribute("alttext") ?? "";
  }
  if (element instanceof HTMLSelectElement) return element.selectedOptions[0]?.text ?? "";
  if (element instanceof HTMLTextAreaElement) return element.value;
  if (!(element instanceof HTMLInputElement) || element.type === "password") return "";
  if (/checkbox|radio/.test(element.type)) return element.checked ? "☑" : "☐";
  return element.value;
}
