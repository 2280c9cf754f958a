// The kinds and marks of the app's documents.

import { type Attribute, type Attributes, Extension, type Extensions } from "@tiptap/core";
import { Code } from "@tiptap/extension-code";
import { Image } from "@tiptap/extension-image";
import { TaskItem, TaskList } from "@tiptap/extension-list";
import { Subscript } from "@tiptap/extension-subscript";
import { Superscript } from "@tiptap/extension-superscript";
import { Table, TableCell, TableHeader, TableRow } from "@tiptap/extension-table";
import { TextAlign } from "@tiptap/extension-text-align";
import { Color } from "@tiptap/extension-text-style";
import { StarterKit } from "@tiptap/starter-kit";
import { ColorHighlight, TextColor } from "./colors.js";
import { SafeLink } from "./links.js";

/** HTML's own limits. A table's layout costs memory for every position that a cell spans. */
export const MAX_SPAN = { colspan: 1000, rowspan: 65_534 };

function span(limit: number): Attribute {
  return {
    default: 1,
    validate(value) {
      if (!Number.isInteger(value) || value < 1 || value > limit)
        throw new RangeError(`a cell spans 1 to ${limit} positions`);
    },
  };
}

function cellAttributes(this: { parent?: () => Attributes | object }): Attributes {
  return { ...this.parent?.(), colspan: span(MAX_SPAN.colspan), rowspan: span(MAX_SPAN.rowspan) };
}

/** Marks code that is a Markdown file's raw HTML. It is shown as text, and exported as it came. */
const RawHtml = Extension.create({
  name: "rawHtml",
  addGlobalAttributes: () => [
    {
      types: ["code", "codeBlock"],
      attributes: {
        raw: {
          default: null,
          parseHTML: (element) => element.hasAttribute("data-raw") || null,
          renderHTML: ({ raw }) => (raw ? { "data-raw": "" } : {}),
        },
      },
    },
  ],
});

/** Outside the editor, as in an excerpt, a table scrolls too, and has no widths of its own. */
const ScrollingTable = Table.extend({
  renderHTML: () => ["div", { class: "tableWrapper" }, ["table", ["tbody", 0]]],
}).configure({ cellMinWidth: 72 });

/** An `img` loads its `src` as soon as it is made, so the address is in `data-src`. */
const InlineImage = Image.extend({
  addAttributes() {
    const text = (name: string): Attribute => ({
      default: null,
      parseHTML: (element) => element.getAttribute(name),
    });
    const src: Attribute = {
      default: null,
      parseHTML: (element) => element.getAttribute("data-src") ?? element.getAttribute("src"),
      renderHTML: ({ src }) => ({ "data-src": src }),
    };
    return { ...this.parent?.(), src, alt: text("alt"), title: text("title") };
  },
  parseHTML: () => [{ tag: "img" }],
}).configure({ inline: true });

/** Tiptap's Image is a block by default, so imported JSON may have a block of the kind `image`. */
const BlockImage = InlineImage.extend({
  name: "blockImage",
  inline: false,
  group: "block",
  extendNodeSchema: ({ name }) => (name === "blockImage" ? { storedAs: "image" } : {}),
  parseHTML: () => [{ tag: "img[data-block-image]", priority: 51 }],
  renderHTML: ({ HTMLAttributes }) => ["img", { ...HTMLAttributes, "data-block-image": "" }],
  addCommands: () => ({}),
  addInputRules: () => [],
});

/** All but the binding. */
export const TEXT_EXTENSIONS: Extensions = [
  StarterKit.configure({ undoRedo: false, trailingNode: false, link: false, code: false }),
  Code.extend({ excludes: "code" }),
  RawHtml,
  SafeLink,
  Superscript,
  Subscript,
  TextColor,
  Color,
  ColorHighlight,
  TextAlign.configure({ types: ["paragraph", "heading"] }),
  TaskList,
  TaskItem.configure({ nested: true }),
  ScrollingTable,
  TableRow,
  TableHeader.extend({ addAttributes: cellAttributes }),
  TableCell.extend({ addAttributes: cellAttributes }),
  InlineImage,
  BlockImage,
];
