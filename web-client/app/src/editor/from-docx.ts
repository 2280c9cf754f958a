// Reads a Word file as HTML. The reader is large, so import this module only when it is needed.

import mammoth from "mammoth";
import { withVisibleText } from "./docx-text.js";

/** Word's names for alignments, with HTML's. */
const ALIGNMENTS: Record<string, string> = { center: "center", right: "right", both: "justify" };

const STYLE_MAP = [
  "u => u",
  "highlight => mark",
  "p[style-name='Title'] => h1:fresh",
  ...Object.entries(ALIGNMENTS).map(
    ([word, html]) => `p[style-name='aligned ${word}'] => p[align='${html}']:fresh`,
  ),
];

/** The reader skips these without saying whether the file has any. */
const NEVER_READ =
  "any colours, fonts, numbering styles, comments, hidden text, tracked deletions, page headers and footers";

/** The part of mammoth's model of a document that is used here. */
interface WordElement {
  type: string;
  children?: WordElement[];
  alignment?: string | null;
  numbering?: unknown;
  styleId?: string | null;
  styleName?: string | null;
}

/** A style map matches only styles, so an aligned plain paragraph gets a style that says so. */
function withAlignedStyles(element: WordElement): WordElement {
  const { type, alignment, numbering, styleName, children } = element;
  const isPlain = type === "paragraph" && !numbering && !/^(heading|title)/i.test(styleName ?? "");
  const isAligned = isPlain && alignment && Object.hasOwn(ALIGNMENTS, alignment);
  return {
    ...element,
    ...(children && { children: children.map(withAlignedStyles) }),
    ...(isAligned && { styleId: null, styleName: `aligned ${alignment}` }),
  };
}

/** `leftOut` is what the HTML lacks. Rejects, with a reason for the user, if the file cannot be read. */
export async function htmlOfDocx(file: Blob): Promise<{ html: string; leftOut: string[] }> {
  const options = {
    styleMap: STYLE_MAP,
    includeEmbeddedStyleMap: false,
    transformDocument: withAlignedStyles,
  };
  const { value: html, messages } = await withVisibleText(file)
    .then((arrayBuffer) => mammoth.convertToHtml({ arrayBuffer }, options))
    .catch((cause) => {
      throw new Error("it is not a Word document, or is damaged or has a password", { cause });
    });
  const hasUnread = messages.some(({ message }) =>
    /element was ignored|Could not find/.test(message),
  );
  const unread = hasUnread ? ["formulas, drawings and other objects"] : [];
  return { html, leftOut: [...unread, NEVER_READ] };
}
