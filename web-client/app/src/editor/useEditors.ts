import { Selection } from "@tiptap/pm/state";
import type { Editor } from "@tiptap/react";
import { useCallback, useRef, useState } from "react";
import { useSession } from "tenure-client/react";
import { reveal } from "./places.js";

export interface Editors {
  /** The last one to have had the caret. */
  active: Editor | null;
  /** The same map until an editor comes or goes. */
  byWindow: ReadonlyMap<string, Editor>;
  /** Stays the same function. */
  register(window: string, editor: Editor): () => void;
  /** Scrolls to the nodes and flashes them, once the page has drawn them. Stays the same function. */
  reveal(ids: readonly string[]): void;
  /** Gives the caret to the editor of a window that has just been added. */
  focusWhenReady(window: string): void;
  /** The active editor. If none has had the caret, it goes to the end of the first of `windows`. */
  withCaret(windows: readonly string[]): Editor | undefined;
}

/** Keeps track of the windows' editors. The window `focusFirst` gets the caret once it is ready. */
export function useEditors(focusFirst?: string): Editors {
  const session = useSession();
  const editors = useRef(new Map<string, Editor>()).current;
  const awaited = useRef(focusFirst);
  const [active, setActive] = useState<Editor | null>(null);
  const [byWindow, setByWindow] = useState<Editors["byWindow"]>(new Map());

  const register = useCallback(
    (window: string, editor: Editor) => {
      const activate = () => setActive(editor);
      editors.set(window, editor);
      setByWindow(new Map(editors));
      editor.on("focus", activate);
      if (awaited.current === window && !editor.isDestroyed) {
        awaited.current = undefined;
        editor.commands.focus();
      }
      return () => {
        editors.delete(window);
        setByWindow(new Map(editors));
        editor.off("focus", activate);
        setActive((last) => (last === editor ? null : last));
      };
    },
    [editors],
  );

  const revealSoon = useCallback(
    (ids: readonly string[]) => void requestAnimationFrame(() => reveal(session, editors, ids)),
    [session, editors],
  );

  return {
    active,
    byWindow,
    reveal: revealSoon,
    register,
    focusWhenReady(window) {
      awaited.current = window;
    },
    withCaret(windows) {
      if (active) return active;
      const editor = windows.map((id) => editors.get(id)).find(Boolean);
      editor?.view.dispatch(editor.state.tr.setSelection(Selection.atEnd(editor.state.doc)));
      return editor;
    },
  };
}
