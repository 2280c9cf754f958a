import { Extension } from "@tiptap/react";

/**
 * Tiptap's Enter throws if it must first delete a selection that starts a heading and ends in a
 * list. This deletes such a selection, and leaves the split to Tiptap.
 */
export const EnterOverBlocks = Extension.create({
  name: "enterOverBlocks",
  priority: 1000,
  addKeyboardShortcuts: () => ({
    Enter({ editor }) {
      const { $from, $to } = editor.state.selection;
      const startsBlock = $from.parent.isTextblock && $from.parentOffset === 0;
      if (!startsBlock || $from.sameParent($to)) return false;
      editor.commands.deleteSelection();
      // A lock has stopped the deletion.
      return !editor.state.selection.empty;
    },
  }),
});
