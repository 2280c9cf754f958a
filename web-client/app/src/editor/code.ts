import { Extension } from "@tiptap/core";
import { Plugin, type Transaction } from "@tiptap/pm/state";
import { ReplaceStep } from "@tiptap/pm/transform";
import { toast } from "../shell/Toasts.js";

/**
 * When a paragraph becomes code, or joins a code block, ProseMirror deletes whatever in it is not
 * text. This stops such a change, so that no image goes unnoticed.
 */
export const NoImagesInCode = Extension.create({
  name: "noImagesInCode",
  // Before the binding hears of the change.
  priority: 2000,
  addProseMirrorPlugins() {
    const filterTransaction = (tr: Transaction) => {
      // What the binding shows, such as others' edits, is no part of the history.
      if (tr.getMeta("addToHistory") === false || !dropsForCode(tr)) return true;
      toast("A code block holds only text. Move or delete the image first.");
      return false;
    };
    return [new Plugin({ filterTransaction })];
  },
});

/** Whether a step deletes just one inline object, from a place that ends up in a code block. */
function dropsForCode({ steps, docs, doc, mapping }: Transaction): boolean {
  return steps.some((step, index) => {
    if (!(step instanceof ReplaceStep) || step.slice.size > 0 || step.to !== step.from + 1)
      return false;
    const node = docs[index]?.nodeAt(step.from);
    if (!node?.isInline || node.isText || node.type.spec.linebreakReplacement) return false;
    return doc.resolve(mapping.slice(index).map(step.from)).parent.type.spec.code;
  });
}
