// The formatting that an element gives to the text in it, whether by its tag or by its style.

import { Mark, type Schema } from "@tiptap/pm/model";
import { safeAddress } from "../links.js";
import type { LeftOut } from "./left-out.js";
import { type Color, isInk, isPaper, parseColor } from "./pasted-colors.js";
import type { Style } from "./styles.js";

export interface Format {
  bold?: boolean;
  italic?: boolean;
  underline?: boolean;
  strike?: boolean;
  code?: boolean;
  script?: "superscript" | "subscript";
  color?: Color;
  /** Null is the default marker. */
  highlight?: Color | null;
  href?: string;
  align?: string;
  /** The level of the heading that the text is in. */
  heading?: number;
  keepsSpaces?: boolean;
  keepsLines?: boolean;
  hasFont?: boolean;
}

const BY_TAG: [tags: string, format: Format][] = [
  ["b strong dt", { bold: true }],
  ["i em cite dfn var", { italic: true }],
  ["u ins", { underline: true }],
  ["s strike del", { strike: true }],
  ["code kbd samp tt", { code: true }],
  ["sup", { script: "superscript" }],
  ["sub", { script: "subscript" }],
  ["mark", { highlight: null }],
  ["center", { align: "center" }],
  // Around a table, an alignment places the table and not its text.
  ["table", { align: undefined }],
  ...[1, 2, 3, 4, 5, 6].map((heading): [string, Format] => [`h${heading}`, { heading }]),
];

const TAG_FORMATS = new Map(
  BY_TAG.flatMap(([tags, format]) => tags.split(" ").map((tag) => [tag, format] as const)),
);

const SCRIPTS: Partial<Record<string, Format["script"]>> = {
  super: "superscript",
  sub: "subscript",
};

/** The element and what is known of it. */
export interface Styled {
  element: Element;
  style: Style;
  isBlock: boolean;
}

export function formatOf(styled: Styled, outer: Format, leftOut: LeftOut): Format {
  const { element } = styled;
  const format = { ...outer, ...TAG_FORMATS.get(element.localName) };
  if (element.classList.contains("MsoTitle")) format.heading = 1;
  const href = element.localName === "a" && element.getAttribute("href")?.trim();
  if (href) {
    format.href = safeAddress(href);
    if (!format.href) leftOut.add("link");
  }
  readEmphasis(styled, outer, format);
  readColors(styled, format, leftOut);
  readLayout(styled, format);
  return format;
}

function readEmphasis({ element, style, isBlock }: Styled, outer: Format, format: Format): void {
  const weight = style("font-weight");
  // A heading is bold by its kind.
  const isHeading = format.heading !== outer.heading;
  if (weight && !isHeading) format.bold = weight.startsWith("bold") || Number(weight) >= 600;
  const slant = style("font-style");
  if (slant) format.italic = /^(italic|oblique)/.test(slant);
  // No style takes away the line that an outer element draws.
  const lines = style("text-decoration-line");
  if (lines) {
    format.underline = outer.underline || lines.includes("underline");
    format.strike = outer.strike || lines.includes("line-through");
  }
  if (!isBlock) format.script = SCRIPTS[style("vertical-align")] ?? format.script;
  const isFontTag = element.matches("font[face], font[size], small, big");
  format.hasFont ||= isFontTag || Boolean(style("font-family") || style("font-size"));
}

function readColors({ element, style, isBlock }: Styled, format: Format, leftOut: LeftOut): void {
  const color = style("color") || (element.localName === "font" && element.getAttribute("color"));
  if (color) format.color = parseColor(color);
  const background = parseColor(style("background-color") || element.getAttribute("bgcolor"));
  // Code has a background of its own here too.
  if (!background || isPaper(background) || (format.code && background.isGrey)) return;
  if (isBlock) leftOut.add("shading");
  else format.highlight = background;
}

function readLayout({ element, style, isBlock }: Styled, format: Format): void {
  const spaces = style("white-space-collapse") || style("white-space");
  if (spaces) {
    format.keepsSpaces = /^(preserve|break-spaces|pre|pre-wrap)$/.test(spaces);
    format.keepsLines = format.keepsSpaces || /^(preserve-breaks|pre-line)$/.test(spaces);
  }
  if (!isBlock || element.localName === "table") return;
  const align = style("text-align") || element.getAttribute("align")?.toLowerCase();
  if (align) format.align = /center|right|justify/.exec(align.replace("end", "right"))?.[0];
}

/** Whether the colour says something that the document would not show by itself. */
function isChosen(color: Color, { highlight, href }: Format): boolean {
  if (highlight && highlight.lightness < 0.5) return color.lightness > 0.5 || !color.isGrey;
  return !isInk(color) && !(href && color.isBlue);
}

export function marksOf(schema: Schema, format: Format): readonly Mark[] {
  const { color, highlight, href, script } = format;
  const plain = (["bold", "italic", "strike", "code"] as const).filter((name) => format[name]);
  const marks = plain.map((name) => schema.mark(name));
  // Word processors spell out the blue and the line of every link.
  if (format.underline && !href) marks.push(schema.mark("underline"));
  if (color && isChosen(color, format)) marks.push(schema.mark("textStyle", { color: color.hex }));
  if (highlight !== undefined) marks.push(schema.mark("highlight", { color: highlight?.hex }));
  if (script) marks.push(schema.mark(script));
  if (href) marks.push(schema.mark("link", { href }));
  return Mark.setFrom(marks);
}
