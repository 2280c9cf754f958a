import { Mark } from "@tiptap/pm/model";
import type { EditorState } from "@tiptap/pm/state";
import type { Editor } from "@tiptap/react";
import { useMemo, useSyncExternalStore } from "react";
import { equal } from "../../../../sdk/src/common/json.js";

const listenersOf = new WeakMap<Editor, Set<() => void>>();

/** Whether two selections are known to have the same marks, in blocks of the same types and attributes. */
export function isSameFormat(a: EditorState, b: EditorState): boolean {
  const [was, is] = [a.selection, b.selection];
  const [$was, $is] = [was.$from, is.$from];
  if ($was.depth !== $is.depth || was.empty !== is.empty) return false;
  for (let depth = $is.depth; depth > 0; depth--)
    if (!$was.node(depth).sameMarkup($is.node(depth))) return false;
  if (is.empty) return a.storedMarks === b.storedMarks && Mark.sameSet($was.marks(), $is.marks());
  const isInOneBlock = $is.parent.isTextblock && $is.sameParent(is.$to) && $was.sameParent(was.$to);
  return (
    isInOneBlock &&
    $was.parent === $is.parent &&
    $was.parentOffset === $is.parentOffset &&
    was.$to.parentOffset === is.$to.parentOffset
  );
}

/** Calls `listener` when the formatting at the editor's selection may have changed. */
function watchFormat(editor: Editor, listener: () => void): () => void {
  const listeners = listenersOf.get(editor) ?? new Set();
  if (!listenersOf.has(editor)) {
    listenersOf.set(editor, listeners);
    let last = editor.state;
    editor.on("transaction", () => {
      const isSame = isSameFormat(last, editor.state);
      last = editor.state;
      if (!isSame) for (const it of [...listeners]) it();
    });
  }
  listeners.add(listener);
  return () => void listeners.delete(listener);
}

/**
 * What `read` says of the formatting at the selection. It runs again only when that may have changed,
 * since each call of Tiptap's `isActive` passes every block in front of the selection. It must
 * depend on nothing but `editor`.
 */
export function useFormat<T>(editor: Editor | null, read: () => T): T {
  // biome-ignore lint/correctness/useExhaustiveDependencies: `read` changes only with the editor
  const store = useMemo(() => {
    let value = read();
    const subscribe = (onChange: () => void) => {
      const update = () => {
        const next = read();
        if (equal(next, value)) return;
        value = next;
        onChange();
      };
      update();
      return editor ? watchFormat(editor, update) : () => {};
    };
    return { subscribe, get: () => value };
  }, [editor]);
  return useSyncExternalStore(store.subscribe, store.get);
}
