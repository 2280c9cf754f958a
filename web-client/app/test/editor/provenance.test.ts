import { Schema } from "@tiptap/pm/model";
import { Transform } from "@tiptap/pm/transform";
import { expect, test } from "vitest";
import { changedRange } from "../../../sdk/src/prosemirror/blocks.js";
import { textOf, traceText, withMovesCarried } from "../../../sdk/src/prosemirror/provenance.js";

const schema = new Schema({
  nodes: { doc: { content: "p*" }, p: { content: "text*", attrs: { nodeId: {} } }, text: {} },
});
const doc = schema.node("doc", null, schema.node("p", { nodeId: "p1" }, schema.text("abcdef")));

/** Replaces the whole text in one step, as the view does after some of a browser's own edits. */
function rewrite(text: string, selection: { from: number; to: number }) {
  const tr = new Transform(doc).replaceWith(1, 7, schema.text(text));
  const range = changedRange(doc.content, tr.doc.content);
  return withMovesCarried(traceText(range, tr.mapping), selection);
}

test("text around the selection that a step writes again is carried, and not entered", () => {
  const { carried, entered } = rewrite("abXYZef", { from: 3, to: 5 });
  expect(textOf(entered)).toBe("XYZ");
  expect(carried).toEqual([
    { from: ["p1", 0], to: ["p1", 0], length: 2 },
    { from: ["p1", 4], to: ["p1", 5], length: 2 },
  ]);
});

test("text that replaces a selection is entered, though it begins and ends like it", () => {
  expect(textOf(rewrite("abcXdef", { from: 3, to: 5 }).entered)).toBe("cXd");
});
