import { type Editor, useEditor } from "@tiptap/react";
import { useEffect } from "react";
import { setLockOn, type TenureOptions } from "tenure-client/prosemirror";
import { Tenure } from "tenure-client/prosemirror/tiptap";
import { useSession } from "tenure-client/react";
import { personColor, personLabel } from "../shell/person.js";
import { toast } from "../shell/Toasts.js";
import { EnterOverBlocks } from "./enter.js";
import { openLink } from "./links.js";
import { noticesFor } from "./notices.js";
import { TEXT_EXTENSIONS } from "./schema.js";

export type EditorSettings = Pick<TenureOptions, "lockOn" | "idle_ms">;

export const NO_FILES = "Files cannot be added to the text.";

/** An editor for the window `root`. It is null until mounted. */
export function useBoundEditor(
  root: string,
  label: string,
  { lockOn = "selection", idle_ms }: EditorSettings,
): Editor | null {
  const session = useSession();
  const describe: TenureOptions["describe"] = (person) => ({
    name: personLabel(session, person),
    color: personColor(person.user),
  });
  const editor = useEditor(
    {
      immediatelyRender: false,
      extensions: [
        ...TEXT_EXTENSIONS,
        EnterOverBlocks,
        Tenure.configure({ session, root, describe, lockOn, idle_ms, ...noticesFor(session) }),
      ],
      editorProps: {
        attributes: { role: "textbox", "aria-multiline": "true", "aria-label": label },
        handleClick: (_view, _pos, event) => openLink(event),
        // An empty paste would delete the selection.
        handlePaste(_view, { clipboardData }, slice) {
          const isOnlyFiles = slice.size === 0 && Boolean(clipboardData?.files.length);
          if (isOnlyFiles) toast(NO_FILES);
          return isOnlyFiles;
        },
        // Clear of the toolbar, which stays at the top.
        scrollMargin: 72,
        scrollThreshold: 72,
      },
    },
    [session, root, idle_ms],
  );
  useEffect(() => {
    if (editor && !editor.isDestroyed) setLockOn(editor.view, lockOn);
  }, [editor, lockOn]);
  return editor;
}
