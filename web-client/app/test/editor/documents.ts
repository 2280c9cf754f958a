// Seeded documents with every kind and mark of the app's schema.

import type { JSONContent } from "@tiptap/react";
import type { Dice } from "../../../sdk/test/dice.js";

const WORDS = [
  "fee",
  " ",
  "*",
  "_x_",
  "<b>",
  "a|b",
  "`",
  "契約",
  "😀",
  "1.",
  "&amp;",
  "\\",
  "[y](z)",
];
const FILE = `tenure-file:${"ab".repeat(32)}`;
const MARKS: NonNullable<JSONContent["marks"]>[] = [
  [{ type: "bold" }],
  [{ type: "italic" }],
  [{ type: "strike" }, { type: "underline" }],
  [{ type: "code" }],
  [{ type: "link", attrs: { href: "https://example.com/a?b=c&d" } }],
  [{ type: "link", attrs: { href: "mailto:a@example.com", title: 'A "title"' } }, { type: "code" }],
  [{ type: "superscript" }],
  [{ type: "subscript" }, { type: "bold" }],
  [{ type: "highlight" }],
  [{ type: "highlight", attrs: { color: "#ffe066" } }],
  [{ type: "textStyle", attrs: { color: "#c92a2a" } }, { type: "italic" }],
];

export function randomDocument(dice: Dice): JSONContent {
  const some = <T>(most: number, make: () => T): T[] =>
    Array.from({ length: 1 + dice.below(most) }, make);
  const words = () => some(3, () => dice.pick(WORDS)).join("");
  const inline = (): JSONContent => {
    const marks = dice.below(2) ? dice.pick(MARKS) : [];
    const kind = dice.below(10);
    if (kind === 0) return { type: "hardBreak" };
    if (kind > 1) return { type: "text", text: words(), marks };
    return { type: "image", attrs: { src: FILE, alt: dice.pick([null, words()]) }, marks };
  };
  const textAlign = () => dice.pick([null, null, "center", "right"]);
  const paragraph = (): JSONContent => ({
    type: "paragraph",
    attrs: { textAlign: textAlign() },
    content: dice.below(8) ? some(4, inline) : [],
  });
  const item = (depth: number) => [paragraph(), ...(dice.below(3) ? [] : [block(depth + 1)])];
  const list = (type: string, depth: number, attrs = {}): JSONContent => ({
    type,
    attrs,
    content: some(3, () =>
      type === "taskList"
        ? { type: "taskItem", attrs: { checked: dice.below(2) > 0 }, content: item(depth) }
        : { type: "listItem", content: item(depth) },
    ),
  });
  const table = (depth: number): JSONContent => {
    const width = 2 + dice.below(2);
    const row = (type: string): JSONContent => {
      const spans = dice.below(4) ? Array(width).fill(1) : [width];
      const cells = spans.map((colspan) => ({ type, attrs: { colspan }, content: item(depth) }));
      return { type: "tableRow", content: cells };
    };
    const first = row(dice.pick(["tableHeader", "tableCell"]));
    return { type: "table", content: [first, ...some(2, () => row("tableCell"))] };
  };
  const block = (depth: number): JSONContent =>
    dice.pick<() => JSONContent>([
      paragraph,
      () => ({
        type: "heading",
        attrs: { level: 1 + dice.below(6), textAlign: textAlign() },
        content: some(2, inline),
      }),
      () => ({
        type: "codeBlock",
        attrs: { language: dice.pick([null, "rust"]) },
        content: [{ type: "text", text: some(3, words).join("\n") }],
      }),
      () => ({ type: "horizontalRule" }),
      ...(depth < 2
        ? [
            () => ({ type: "blockquote", content: some(2, () => block(depth + 1)) }),
            () => list("bulletList", depth),
            () => list("orderedList", depth, { start: dice.pick([1, 7]) }),
            () => list("taskList", depth),
            () => table(depth),
          ]
        : []),
    ])();
  return { type: "doc", content: some(6, () => block(0)) };
}
