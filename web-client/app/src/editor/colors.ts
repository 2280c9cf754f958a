// The marks that hold a colour. A stored value is anyone's text, and is drawn only if it is a colour.

import { Highlight } from "@tiptap/extension-highlight";
import { TextStyle } from "@tiptap/extension-text-style";

const COLOR = /^(#[\da-f]{3,8}|[a-z]+|(rgba?|hsla?|hwb|(ok)?l(ab|ch))\([\w\s.,%/+-]+\))$/i;

export function safeColor(value: unknown): string | undefined {
  return typeof value === "string" && COLOR.test(value) ? value : undefined;
}

/** The style sheet adapts `variable` to the theme. `property` is for other programs, in a copy. */
function colorAttributes(value: unknown, property: string, variable: string) {
  const color = safeColor(value);
  return color
    ? { "data-color": color, style: `${property}: ${color}; ${variable}: ${color}` }
    : {};
}

export const TextColor = TextStyle.extend({
  parseHTML: () => [{ tag: "span[data-color]" }],
  renderHTML: ({ mark }) => ["span", colorAttributes(mark.attrs.color, "color", "--ink"), 0],
}).configure({ mergeNestedSpanStyles: false });

export const ColorHighlight = Highlight.extend({
  renderHTML: ({ mark }) => [
    "mark",
    colorAttributes(mark.attrs.color, "background-color", "--marker"),
    0,
  ],
  // Pasted code such as `a ==1 || b== 2` would lose its signs.
  addPasteRules: () => [],
}).configure({ multicolor: true });
