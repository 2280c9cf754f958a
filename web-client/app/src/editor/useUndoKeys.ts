import { useEffect } from "react";
import { undoOrRedo } from "tenure-client/prosemirror";
import { useSession } from "tenure-client/react";
import { noticesFor } from "./notices.js";

/** Where the keys mean something of their own, or act on a document that cannot be seen. */
const ELSEWHERE = "input:not([type=checkbox]), textarea, .tiptap, dialog";
const COVERED = ".workspace[inert]";

/** Undo and redo work while the focus is on a button too, as it is after a restore. */
export function useUndoKeys(): void {
  const session = useSession();
  useEffect(() => {
    const handle = (event: KeyboardEvent) => {
      const { ctrlKey, metaKey, altKey, shiftKey, target } = event;
      // With a layout that has no Latin letters, only the key's place tells.
      const key = /^[a-z]$/i.test(event.key)
        ? event.key.toLowerCase()
        : event.code.replace("Key", "").toLowerCase();
      if (!(ctrlKey || metaKey) || altKey || !["z", "y"].includes(key) || event.defaultPrevented)
        return;
      if ((target as Element).closest(ELSEWHERE) || document.querySelector(COVERED)) return;
      event.preventDefault();
      undoOrRedo(key === "y" || shiftKey ? "redo" : "undo", { session, ...noticesFor(session) });
    };
    document.addEventListener("keydown", handle);
    return () => document.removeEventListener("keydown", handle);
  }, [session]);
}
